/* SPDX-License-Identifier: MIT */
/*
 * A depot: all that the threads have in common of one cache, above its slabs.
 *
 * Objects are charged when they leave the slabs and refunded when they return, so that the inline
 * path counts nothing:
 *
 *     charged + sum of (held - folded) over threads == held by the program + in sheaves and barns
 *
 * The caches of a set also charge its quota, in step with that:
 *
 *     quota.charged == sum over the caches of (charged * size) + bytes of extents
 */
#ifndef THREAD_DEPOT_H
#define THREAD_DEPOT_H

#include "page/pages.h"
#include "policy/bound.h"
#include "thread/barn.h"
#include "thread/cpu.h"
#include "thread/marks.h"

/* Reasons why objects do not pass through sheaves. */
enum bypass {
    BYPASS_NO_SHEAVES = 1, /* by the flag, or because membarrier() is refused */
    BYPASS_TOOLS = 2,      /* a sanitizer must see every call, or calls fail on purpose */
    BYPASS_TIGHT = 4,      /* objects are scarce, so no thread keeps any: see reclaim/limit.h */
    BYPASS_RESERVE = 8,    /* frees are wanted for the reserve */
    BYPASS_DESTROY = 16,
};

struct depot {
    struct slab_cache slabs;
    struct barn *barns; /* `barn_count` for each node */
    uint32_t barn_count, barn_objects;
    uint32_t first_capacity, largest_capacity; /* of a sheaf */
    atomic_uint bypass;
    struct bound *quota; /* of its set, which takes the place of its own limit; or NULL */
    struct watch watch;

    struct bound objects;
    struct lock lock; /* protects `shares`, and is held for each step of a drain */
    struct roll shares;
    /* A thread's first call leaves its share here, so that it waits for no drain or census. */
    struct lock arrivals_lock;
    struct list arrivals;
    atomic_size_t share_count;
};

/* Objects that one call has asked for, and has got so far. */
struct batch {
    void **objects;
    size_t wanted, taken;
    /*
     * Under a limit, the objects are not charged until all are in hand. A call that is going to
     * fail then never takes room that another is refused.
     */
    bool charged_last;
    bool stays_home; /* it borrows no slab of another node */
};

/* The slab cache is ready. `sheaf_capacity` is the program's, or 0 if sheaves earn their size. */
void depot_init(struct depot *depot, struct barn *barns, size_t sheaf_capacity, unsigned bypass);

/* What one object counts for in the sizes of sheaves and barns. */
static inline size_t depot_warm_bytes(const struct depot *depot)
{
    return min_size(depot->slabs.layout.stride, WARM_OBJECT_BYTES);
}

/* Takes the lock, and brings `shares` up to date. */
void depot_lock(struct depot *depot);

/* Charges at least `least` and at most `most` objects; 0 if a limit forbids. */
static inline size_t depot_charge(struct depot *depot, size_t least, size_t most)
{
    if (depot->quota && !(most = bound_charge(depot->quota, depot->slabs.layout.size, least, most)))
        return 0;
    return bound_charge(&depot->objects, 1, least, most);
}

static inline void depot_refund(struct depot *depot, size_t count)
{
    bound_refund(&depot->objects, count);
    if (depot->quota)
        bound_refund(depot->quota, count * depot->slabs.layout.size);
}

/*
 * Fills the batch from slabs that exist, and charges for it unless that comes last. Under a limit
 * it may settle for `least` more objects. It takes through `cpu`, whose lock is held, or if that is
 * NULL straight from `node`.
 */
enum shortage depot_take(struct depot *depot, struct kmem_cache_cpu *cpu, unsigned node,
                         struct batch *batch, size_t least, unsigned take_flags);

/* Counts charged objects that have been copied from a sheaf or barn to the batch's end. */
static inline void depot_add_to_batch(struct depot *depot, struct batch *batch, size_t count)
{
    batch->taken += count;
    if (batch->charged_last)
        depot_refund(depot, count);
}

/* Gives charged objects back to their slabs. */
void depot_put(struct depot *depot, void *const *objects, size_t count);

/* Takes from the barn of the caller's CPU, or else from another of the node. Returns how many. */
size_t depot_take_from_barns(struct depot *depot, unsigned node, void **objects, size_t wanted,
                             bool may_wait);

/* All the objects or none. False if the barn of the caller's CPU has no room for them. */
bool depot_put_in_barn(struct depot *depot, unsigned node, void *const *objects, size_t count);

size_t depot_in_barns(const struct depot *depot);

#endif
