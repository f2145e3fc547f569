/* SPDX-License-Identifier: MIT */
/*
 * A thread's record and its table of slots. They lie in the library's own memory, so other threads
 * can reach them whatever has become of that thread's stack and TLS.
 */
#ifndef THREAD_THREAD_H
#define THREAD_THREAD_H

#include "base/list.h"
#include "base/lock.h"

#include <sched.h>
#include <slub/inline.h>

/* A megabyte of address space for each thread, of which it touches what it uses. */
#define MAX_SLOTS 32768
#define SLOTS_PER_GROUP 128

struct thread {
    struct list link;
    unsigned node;
    unsigned bound_node; /* or NO_NODE */
    bool affinity_saved;
    cpu_set_t affinity; /* from before it was bound */
    struct free_batch *free_batch;
    uint64_t used_groups[MAX_SLOTS / SLOTS_PER_GROUP / 64];
    _Alignas(CACHE_LINE) struct kmem_slot slots[MAX_SLOTS];
};

/* What a thread keeps even without a record. */
struct thread_state {
    struct thread *record;
    bool exited; /* it uses the shared kmem_cache_cpu of its node from now on */
    bool in_shrinker;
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

void thread_use_slot(struct thread *self, size_t slot);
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

/* The calling thread stops using its record. */
void thread_leave(void);
/* No slot of it has an owner any more. */
void thread_retire(struct thread *thread);

/* Any record but the caller's, for the child of a fork. */
struct thread *thread_other(void);

void threads_each_lock(lock_action *action);

#endif
