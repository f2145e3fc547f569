/* SPDX-License-Identifier: MIT */
/*
 * A depot: all that the threads share of one cache, above its slabs.
 *
 * Objects are charged when they leave the slabs and refunded when they return, so that the inline
 * path counts nothing:
 *
 *     charged + sum of (held - folded) over threads == held by the program + in sheaves and barns
 */
#ifndef THREAD_DEPOT_H
#define THREAD_DEPOT_H

#include "thread/barn.h"
#include "thread/cpu.h"

/* Reasons why objects do not pass through sheaves. */
enum bypass {
    BYPASS_NO_SHEAVES = 1, /* by the flag, or because membarrier() is refused */
    BYPASS_HOOKS = 2,      /* debugging or a sanitizer must see every call */
    BYPASS_LIMIT = 4,      /* near the limit, where `charged` must count only what is held */
    BYPASS_RESERVE = 8,    /* frees are wanted for the reserve */
    BYPASS_DESTROY = 16,
};

struct depot_node {
    struct barn barn;
    /* For threads that ask for this node by name, use the cache lightly, or have no share. */
    struct kmem_cache_cpu common;
};

struct depot {
    struct slab_cache slabs;
    struct depot_node *nodes;
    size_t sheaf_capacity;
    atomic_uint bypass;
    atomic_long limit; /* 0 for none */

    _Alignas(CACHE_LINE) atomic_long charged;
    struct lock lock; /* protects `shares`, and is held for each step of a drain */
    struct roll shares;
    /* A thread's first call leaves its share here, so that it waits for no drain or census. */
    struct lock arrivals_lock;
    struct list arrivals;
    atomic_size_t share_count;
    atomic_bool has_had_light; /* shares */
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
};

/* The slab cache is ready. A capacity of 0 means the default. */
void depot_init(struct depot *depot, struct depot_node *nodes, size_t sheaf_capacity,
                unsigned bypass);

/* Takes the lock, and brings `shares` up to date. */
void depot_lock(struct depot *depot);

/* A spreading cache has one for all nodes, since any thread may use any object. */
static inline struct barn *depot_barn(struct depot *depot, unsigned node)
{
    return &depot->nodes[depot->slabs.spreads ? 0 : node].barn;
}

/* Charges at least `least` and at most `most` objects; 0 if the limit forbids. */
static inline size_t depot_charge(struct depot *depot, size_t least, size_t most)
{
    long charged = peek(&depot->charged);
    size_t granted;

    do {
        const long limit = depot->limit;

        granted = most;
        if (limit) {
            const size_t room = limit > charged ? (size_t)(limit - charged) : 0;

            if (room < least)
                return 0;
            granted = min_size(most, max_size(least, room / 4)); /* leave some for the others */
        }
    } while (!atomic_compare_exchange_weak(&depot->charged, &charged, charged + (long)granted));
    return granted;
}

static inline bool depot_has_room(const struct depot *depot, size_t count)
{
    const long limit = depot->limit;

    return !limit || limit - depot->charged >= (long)count;
}

static inline void depot_refund(struct depot *depot, size_t count)
{
    depot->charged -= (long)count;
}

/*
 * With the cpu's lock held: fills the batch from slabs that exist, and charges for it unless
 * that comes last. Under a limit it may settle for `least` more objects.
 */
enum shortage depot_take(struct depot *depot, struct kmem_cache_cpu *cpu, struct batch *batch,
                         size_t least, enum reach reach, unsigned take_flags);

/* Counts `count` charged objects, from a sheaf, that have been copied to the batch's end. */
static inline void depot_add_to_batch(struct depot *depot, struct batch *batch, size_t count)
{
    batch->taken += count;
    if (batch->charged_last)
        depot_refund(depot, count);
}

/* Gives charged objects back to their slabs. */
void depot_put(struct depot *depot, void *const *objects, size_t count);

/* Empties a sheaf into the slabs. */
void depot_flush(struct depot *depot, struct sheaf *sheaf);
/* The same, and destroys it. It may be NULL. */
void depot_dissolve(struct depot *depot, struct sheaf *sheaf);

#endif
