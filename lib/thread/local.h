/* SPDX-License-Identifier: MIT */
/*
 * One thread's share of one cache: its kmem_cache_cpu and its two sheaves.
 *
 * The owner works on the main sheaf through its slot, without the lock (see <slub/inline.h>).
 * Everything else is done under the cpu's lock. In a visit, which is any slow path of the
 * owner, it holds that lock and the main sheaf is an ordinary one.
 */
#ifndef THREAD_LOCAL_H
#define THREAD_LOCAL_H

#include "thread/depot.h"
#include "thread/thread.h"

enum guard {
    GUARD_CLOSED,  /* the slot has no sheaf */
    GUARD_OPEN,    /* the owner pops and pushes without the lock */
    GUARD_STOPPED, /* its slot has been closed, but it may not have seen that */
    GUARD_FENCED,  /* it has, or will: what lies below `top` is for the taking */
};

/*
 * How the owner may use its kmem_cache_cpu without a visit. A slot without a sheaf keeps this in
 * its `floor`, where it fails every pop, and where closing the slot ends it.
 */
enum mode {
    MODE_VISIT,   /* it may not */
    MODE_DIRECT,  /* counting in `held` */
    MODE_CHARGED, /* counting in the depot, which has a limit */
};

struct local {
    atomic_long held; /* written by the owner alone */
    struct depot *depot;
    struct thread *thread;
    struct kmem_slot *slot;
    struct list link;

    enum guard guard;
    bool in_drain;   /* chosen by the drain that is under way */
    unsigned bypass; /* the depot's, as this visit found it */
    long folded;     /* the part of `held` that has been added to the depot's charge */
    struct sheaf *main, *spare;
    size_t stolen;   /* entries at the bottom of `main` that others have taken */
    size_t capacity; /* of the next sheaf: it grows with the traffic */

    struct kmem_cache_cpu cpu;
};

/* NULL if there is no memory. */
struct local *local_attach(struct depot *depot, struct thread *self, bool may_map);
/* With the depot's lock held, and the owner not using this cache. */
void local_detach(struct local *local);

/* The slow paths of the owner. The first takes only from slabs that exist. */
enum shortage local_alloc(struct local *local, struct batch *batch, bool may_map);
void local_free(struct local *local, void *const *objects, size_t count);

/* For other threads, and signal handlers, with the lock held. */
void local_stop(struct local *local);
void local_fold(struct local *local);
/* How many objects of the main sheaf there are, from index `stolen` on. */
size_t local_main_count(const struct local *local);

static inline bool slot_has_mode(const struct kmem_slot *slot, enum mode mode)
{
    return likely(__atomic_load_n(&slot->floor, __ATOMIC_RELAXED) == (intptr_t)mode);
}

/*
 * Counts a call in direct mode, and says whether that mode still holds; if not, the caller takes it
 * back. The count changes before the mode is read, for the reason that a pop lowers `top` first: a
 * thread that sets a limit either sees the count, or is seen.
 */
static inline bool local_count(struct local *local, const struct kmem_slot *slot, long change)
{
    poke(&local->held, peek(&local->held) + change);
    atomic_signal_fence(memory_order_seq_cst); /* pairs with fence_all_threads() */
    return slot_has_mode(slot, MODE_DIRECT);
}

static inline void local_uncount(struct local *local, long change)
{
    poke(&local->held, peek(&local->held) - change);
}

#endif
