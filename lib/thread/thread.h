/* SPDX-License-Identifier: MIT */
/*
 * A thread's record and its tables of slots. They lie in the library's own memory, so other threads
 * can reach them whatever has become of that thread's stack and TLS.
 */
#ifndef THREAD_THREAD_H
#define THREAD_THREAD_H

#include "base/list.h"
#include "base/lock.h"
#include "thread/table.h"

#include <sched.h>
#include <slub/inline.h>

#define SLOTS_PER_GROUP 128

struct thread {
    size_t sheaf_bytes; /* that its sheaves have earned; under `lock` */
    struct list link;
    unsigned node;
    unsigned bound_node; /* or NO_NODE */
    bool affinity_saved;
    cpu_set_t affinity; /* from before it was bound */
    struct free_batch *free_batch;
    size_t first_used, end_used; /* every slot that has had an owner lies between these */
    uint64_t used_groups[MAX_SLOTS / SLOTS_PER_GROUP / 64];
    /* The inline path uses that of `tier`. A share stays in an older one until its next call. */
    unsigned tier;
    struct table tables[TIERS];
    /* Protects its shares of all caches. These locks lie together, since a fork writes them all. */
    struct lock *lock;
};

/* What a thread keeps even without a record. */
struct thread_state {
    struct thread *record;
    bool exited; /* it has no shares from now on, and uses the nodes' slabs directly */
    bool in_shrinker;
    struct request *evicting_for; /* the allocation on whose behalf its shrinker runs */
};

/* `on_exit` gets the record of each thread that ends. */
void threads_init(void (*on_exit)(void *record));

struct thread_state *thread_state(void);

/* Makes the record on first use. NULL if the thread has exited, or there is no memory. */
struct thread *thread_get(bool may_map);

/* Makes nothing. Async-signal-safe, which the first use of a dlopened library's TLS is not. */
struct thread *thread_in_handler(void);

/* The caller's node, now. `self` may be NULL. After a move, each slot takes the slow path once. */
unsigned thread_node(struct thread *self);

int thread_bind(struct thread *self, int os_node);

/* Each of its sheaves takes the slow path once. */
void thread_close_slots(struct thread *self);

/* A slot of the table in use, which may become a larger one for it. NULL if there is no memory. */
struct kmem_slot *thread_use_slot(struct thread *self, size_t slot, bool may_map);

static inline struct kmem_slot *thread_slot(const struct thread *self, size_t slot)
{
    return &self->tables[self->tier].slots[slot];
}

/* The first slot from `from` on that has an owner, or MAX_SLOTS. */
size_t thread_next_slot(const struct thread *thread, size_t from);

static inline void slot_close(struct kmem_slot *slot)
{
    __atomic_store_n(&slot->floor, INTPTR_MAX, __ATOMIC_RELAXED);
    __atomic_store_n(&slot->limit, 0, __ATOMIC_RELAXED);
}

static inline void *slot_owner(const struct kmem_slot *slot)
{
    return __atomic_load_n(&slot->owner, __ATOMIC_ACQUIRE); /* pairs with share_attach() */
}

/* The slot's owner, in whichever of the thread's tables it is. Async-signal-safe. */
static inline void *thread_owner(const struct thread *thread, size_t slot)
{
    for (unsigned tier = thread->tier + 1; tier-- > tier_of(slot);) {
        const struct kmem_slot *const slots = thread->tables[tier].slots;
        void *const owner = slots ? slot_owner(&slots[slot]) : NULL;

        if (likely(owner))
            return owner;
    }
    return NULL;
}

/* The calling thread stops using its record. */
void thread_leave(void);
/* No slot of it has an owner any more. */
void thread_retire(struct thread *thread);

/* In the child of a fork, where all threads but the caller have vanished. Visits each of them. */
void threads_forget_others(void (*visit)(struct thread *thread));
/* One of those, which is the caller's to retire; or NULL. */
struct thread *thread_take_vanished(void);

void threads_each_lock(lock_action *action);

#endif
