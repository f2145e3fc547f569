/* SPDX-License-Identifier: MIT */
/*
 * Slabs, and the per-node lists that hold them.
 *
 * A free object of a slab is in one of three places:
 *
 *   linked    on the freelist. Anyone may push one, with a cmpxchg on {freelist, counters}. Nobody
 *             pops: whoever wants the objects takes the whole list, so there is no ABA problem.
 *   ready     its bit is set in the bitmap. Batches come and go this way, under the node's lock,
 *             and without a read or write of any object.
 *   dropped   it lies on a page that the slab does not have. slab/parts.h describes those.
 *
 *   state     counters                   where
 *   frozen    SLAB_FROZEN                with the kmem_cache_cpu that takes its objects
 *   full      0                          on no list
 *   listed    linked, or SLAB_UNLINKED   in one of its node's bins
 *   retired                              on no list, and about to be released
 *
 * A slab goes between frozen and full without a lock. Every cmpxchg that lists or unlists it is
 * made under the node's lock, and the slab moves before that is released.
 */
#ifndef SLAB_SLAB_H
#define SLAB_SLAB_H

#include "base/assert.h"
#include "base/list.h"
#include "base/lock.h"
#include "base/pair.h"
#include "object/layout.h"
#include "os/topology.h"
#include "page/map.h"
#include "policy/sweep.h"
#include "rcu/grace.h"

#include <slub/stats.h>

#define COUNTERS (KMEM_COUNT_FAULT + 1)

/* The counters are these flags, and the length of the freelist in the low half. */
#define SLAB_FROZEN ((uint64_t)1 << 63)
#define SLAB_UNLINKED ((uint64_t)1 << 62)

/*
 * All but `state` is changed under the node's lock. Whenever that is free:
 *
 *     ready   == the number of bits that are set
 *     dropped == the number of objects that lie on (absent | moving) parts, whose bits are clear
 *     SLAB_UNLINKED is set  <=>  ready + dropped > 0
 *     absent & moving == 0
 *     bin != NO_BIN         <=>  the slab is listed
 */
struct slab {
    union pair state; /* {freelist, counters} */
    struct slab_cache *cache;
    char *start; /* aligned to `bytes`, if that is a power of two */
    uint32_t bytes, objects;
    _Atomic uint32_t ready, dropped;
    _Atomic uint64_t absent; /* a bit for each part that is not resident */
    uint32_t colour;         /* the index at which the search for a set bit starts */
    uint8_t node, bin;
    atomic_bool is_unswept;
    _Atomic uint8_t holder; /* of its block, in a large class */

    uint64_t moving; /* the parts that one thread is giving back or restoring, without the lock */
    bool is_trimmed;
    bool unpurged; /* the system refused to take some absent part, which is then not zero */
    struct list link, unswept, all;
    struct moment needed; /* when objects were last taken, or first returned after a sweep */
    struct rcu_work rcu;
    _Atomic uint64_t bits[];
};

enum holder {
    HOLDER_LIBRARY,
    HOLDER_NONE_YET, /* and the pages came clear */
    HOLDER_PROGRAM
};

static inline size_t counters_linked(uint64_t counters)
{
    return (uint32_t)counters;
}

/* Objects are taken from the lowest bin that has a slab. */
enum bin {
    BIN_CURRENT, /* the one slab that the node is filling. Statistics count it as frozen. */
    BIN_PARTIAL, /* the first of 33, by how many objects are free: the fullest slabs first */
    BIN_EMPTY = BIN_PARTIAL + 33,
    BIN_BARE,    /* all its free objects are dropped */
    BIN_WAITING, /* the same, and they cannot be restored while other parts of it are moving */
    BINS,
    NO_BIN = BINS
};

struct kmem_cache_node {
    _Alignas(CACHE_LINE) struct lock lock;
    _Atomic uint64_t filled_bins; /* a bit for each that is not empty */
    /* The listed slabs that have changed since a sweep looked at them, by their `needed`. */
    struct list unswept;
    atomic_size_t partial_count, empty_count;
    uint64_t random; /* for SLAB_FREELIST_RANDOM */

    struct roll all;                     /* every slab that is not retired */
    atomic_size_t slabs, objects, bytes; /* until they are released */
    atomic_size_t absent_bytes, dropped;
    struct list bins[BINS];
};

/*
 * Counts the threads that have memory in hand, in the low half, and all that ever had in the high
 * half. An allocation does not fail for the lack of that memory.
 */
typedef _Atomic uint64_t in_hand_count;

/* What the slab layer knows of a cache. */
struct slab_cache {
    struct layout layout;
    size_t slot; /* its number in the page map and in each thread's table */
    struct kmem_cache_node *nodes;
    atomic_bool has_surplus; /* it may have empty slabs to release */
    atomic_bool recurs;      /* it has had to construct slabs again that it had just released */
    atomic_bool min_partial_is_set;
    bool large; /* a large class: each slab is one block, of any number of pages */
    bool spreads;

    void (*plain_ctor)(void *object);
    void (*ctor)(void *object, void *context);
    int (*try_ctor)(void *object, void *context);
    void (*dtor)(void *object, void *context);
    void *context;

    unsigned min_order;
    atomic_bool order_grows; /* start small, because a new slab is touched all over */
    atomic_size_t order, min_partial, cpu_partial, defrag_ratio;

    atomic_uint spread_turn;
    atomic_size_t released_at; /* the bytes of all slabs ever made, when it last released one */
    atomic_size_t retired_count, trims_waiting; /* both may wait for a grace period */
    in_hand_count in_hand;
    _Atomic uint64_t counters[COUNTERS]; /* the events that belong to no one thread */
};

/* Objects of one slab, linked by their free pointers. */
struct chain {
    void *head, *tail;
    size_t count;
};

static inline bool has_constructor(const struct slab_cache *cache)
{
    return cache->ctor || cache->plain_ctor || cache->try_ctor;
}

static inline bool is_constructed(const struct slab_cache *cache)
{
    return has_constructor(cache) || cache->dtor;
}

static inline void *slab_object(const struct slab *slab, size_t index)
{
    const struct layout *const layout = &slab->cache->layout;

    return slab->start + layout->first + index * layout->stride;
}

static inline size_t slab_index(const struct slab *slab, const void *object)
{
    return layout_index(&slab->cache->layout, (uintptr_t)object - (uintptr_t)slab_object(slab, 0));
}

static inline bool slab_bit_is_set(const struct slab *slab, size_t index)
{
    return peek(&slab->bits[index / 64]) >> index % 64 & 1;
}

static inline struct kmem_cache_node *node_of(const struct slab *slab)
{
    return &slab->cache->nodes[slab->node];
}

/* The object that an address is in or beside; NULL if it is in none of the slab's. */
static inline void *slab_object_around(const struct slab *slab, const void *address)
{
    const struct layout *const layout = &slab->cache->layout;
    const size_t offset =
        (uintptr_t)address - (uintptr_t)(slab->start + layout->first - layout->left_red);

    if (offset >= slab->objects * layout->stride)
        return NULL;
    return slab_object(slab, layout_index(layout, offset));
}

static inline bool slab_has_object(const struct slab *slab, const void *pointer)
{
    return pointer && slab_object_around(slab, pointer) == pointer;
}

/* The slab that covers an address, or NULL. */
static inline struct slab *slab_of(const void *address)
{
    const uint64_t entry = map_get(address);

    return map_slot(entry) ? map_descriptor(entry) : NULL;
}

/* NO_NODE if it is in no slab. */
static inline unsigned slab_node_of(const void *address)
{
    const struct slab *const slab = slab_of(address);

    return slab ? slab->node : NO_NODE;
}

__attribute__((cold)) void slab_refuse_free(struct slab_cache *cache, const void *pointer);

/* The slab of an object that is being freed. Anything else is a fault, and gives NULL. */
static inline struct slab *slab_for_free(struct slab_cache *cache, const void *object)
{
    struct slab *const slab = slab_of(object);

    if (likely(slab && slab->cache == cache && slab_has_object(slab, object)))
        return slab;
    slab_refuse_free(cache, object);
    return NULL;
}

/* The object after this one in a list. Damage is a fault, and ends the list. */
void *slab_next_free(const struct slab *slab, const void *object);

/* Walks a list to find its tail and length. */
struct chain slab_chain(const struct slab *slab, void *head);

/* With the node's lock held: reports damage to the freelist of a listed slab. */
void slab_check_freelist(const struct slab *slab);

#endif
