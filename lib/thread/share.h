/* SPDX-License-Identifier: MIT */
/*
 * One thread's share of one cache: its sheaf and its kmem_cache_cpu.
 *
 * The owner works on the sheaf through its slot, without a lock (see <slub/inline.h>). Everything
 * else is done under the thread's lock. While the owner holds that lock, on what is called the
 * locked path, the sheaf is an ordinary array.
 */
#ifndef THREAD_SHARE_H
#define THREAD_SHARE_H

#include "thread/depot.h"
#include "thread/thread.h"

/* How far another thread has got with stealing from the sheaf. */
enum slot_state {
    SLOT_CLOSED,  /* the slot has no sheaf */
    SLOT_OPEN,    /* the owner pops and pushes without the lock */
    SLOT_STOPPED, /* the slot has been closed, but the owner may not have seen that */
    SLOT_FENCED,  /* a fence has passed, so a drain may take what lies below `top` */
};

/*
 * How the owner may use its kmem_cache_cpu without the lock. A slot without a sheaf keeps this in
 * its `floor`, where it fails every pop, and where closing the slot ends it.
 */
enum cpu_access {
    CPU_LOCKED,  /* it may not */
    CPU_COUNTED, /* counting in `held` */
    CPU_CHARGED, /* counting in the depot, which has a limit */
};

/*
 * Off the locked path, with the thread's lock held:
 *
 *     state == SLOT_CLOSED  <=>  sheaf == NULL
 *     the sheaf's objects are those from index `stolen` up to the slot's `top`
 */
struct share {
    struct depot *depot;
    struct thread *thread;
    struct kmem_slot *_Atomic slot;
    struct sheaf *sheaf;
    struct moment used;
    atomic_long held; /* written by the owner alone */
    long folded;      /* the part of `held` that has been added to the depot's charge */
    uint32_t stolen;
    enum slot_state state;

    uint32_t capacity; /* that the sheaf has earned, and gets on the next locked path */
    uint32_t credit;   /* slow paths since it last grew */
    unsigned bypass;   /* the depot's, as the owner last found it */
    struct marks marks;

    struct list link;
    struct sheaf *foreign;         /* objects of other nodes, which go home together */
    uint64_t fence_ticket;         /* from when the slot was stopped */
    _Atomic uintptr_t drained_top; /* the slot's `top` when it was last known to be empty, or 0 */

    struct kmem_cache_cpu cpu;
};

/* NULL if there is no memory. */
struct share *share_attach(struct depot *depot, struct thread *self, bool may_map);
/* With the depot's lock held, and the owner not using this cache. */
void share_detach(struct share *share);

/* The slow paths of the owner. The first takes only from slabs that exist. */
enum shortage share_alloc(struct share *share, struct batch *batch, bool may_map);
/* False, with nothing done, if the sheaves are bypassed. */
bool share_free(struct share *share, void *const *objects, size_t count);

/* For other threads, and signal handlers, with the lock held. */
void share_stop(struct share *share);
void share_fold(struct share *share);
/* How many objects the sheaf has, from index `stolen` on. */
size_t share_sheaf_count(const struct share *share);
/* The same with the foreign ones. */
size_t share_cached(const struct share *share);

static inline bool slot_allows(const struct kmem_slot *slot, enum cpu_access access)
{
    return likely(__atomic_load_n(&slot->floor, __ATOMIC_RELAXED) == (intptr_t)access);
}

/*
 * Counts a call, and says whether the slot is still CPU_COUNTED; if not, the caller takes the count
 * back. The count changes before the slot is read, for the reason that a pop lowers `top` first: a
 * thread that sets a limit either sees the count, or is seen.
 */
static inline bool share_count(struct share *share, const struct kmem_slot *slot, long change)
{
    poke(&share->held, peek(&share->held) + change);
    atomic_signal_fence(memory_order_seq_cst); /* pairs with fence_all_threads() */
    return slot_allows(slot, CPU_COUNTED);
}

static inline void share_uncount(struct share *share, long change)
{
    poke(&share->held, peek(&share->held) - change);
}

/*
 * The common case of a cache without sheaves: it has no limit, and the thread's own slab serves at
 * the first try. A locked instruction waits for all before it, so these make no call.
 */
static ALWAYS_INLINE void *share_try_pop(const struct kmem_slot *slot)
{
    struct share *const share = slot_owner(slot);
    void *object;

    if (!slot_allows(slot, CPU_COUNTED))
        return NULL;
    if (share_count(share, slot, 1) && likely(cpu_try_pop(&share->cpu, &object) == TRY_DONE))
        return object;
    share_uncount(share, 1);
    return NULL;
}

static ALWAYS_INLINE bool share_try_push(const struct kmem_slot *slot, void *object)
{
    struct share *const share = slot_owner(slot);

    if (!slot_allows(slot, CPU_COUNTED))
        return false;
    if (share_count(share, slot, -1) && likely(cpu_try_push(&share->cpu, object) == TRY_DONE))
        return true;
    share_uncount(share, -1);
    return false;
}

#endif
