/* SPDX-License-Identifier: MIT */
/*
 * Slabs, and the per-node lists that hold them.
 *
 *   state    frozen  inuse           where                        who takes objects
 *   frozen   yes     any             a kmem_cache_cpu             that one alone
 *   full     no      == objects      on no list                   nobody
 *   partial  no      0 < . < objects the node's partial list      nobody, until it is frozen
 *   empty    no      0               the node's empty list        nobody, until it is frozen
 *   retired  no      0               waiting to be released       nobody, ever again
 *
 * Anyone may push objects onto a slab with one cmpxchg on {freelist, counters}. Nobody pops: the
 * owner of a frozen slab takes the whole list at once, so there is no ABA problem. A cmpxchg that
 * changes which list a slab belongs on is made under the node's lock, and the slab moves before
 * that is released.
 */
#ifndef SLAB_SLAB_H
#define SLAB_SLAB_H

#include "base/list.h"
#include "base/lock.h"
#include "base/pair.h"
#include "object/layout.h"
#include "os/topology.h"
#include "page/map.h"
#include "page/sweep.h"
#include "rcu/grace.h"

#include <slub/stats.h>

#define COUNTERS (KMEM_COUNT_FAULT + 1)

/*
 * A free object is in one of three places. It is on the freelist; or it is yet to be carved, at a
 * turn from `carved` to `carve_end`; or it is dropped, because it lies on a page that has been
 * given back (see trim.h).
 *
 *   frozen:      inuse == objects - length(freelist)
 *   otherwise:   inuse == objects - length(freelist) - uncarved - dropped
 *
 * What is uncarved or dropped is changed by the owner of a frozen slab, and else under the node's
 * lock.
 */
struct slab {
    union pair state; /* {freelist, inuse | objects | frozen} */
    struct slab_cache *cache;
    char *start; /* aligned to `bytes`, if that is a power of two */
    uint32_t bytes, objects;
    uint32_t carved, carve_end;
    uint32_t worn;            /* the objects of the turns before this one are on resident pages */
    uint32_t colour;          /* the index of the object that is carved first */
    _Atomic uint32_t row_end; /* names the last object of a row, until any object is taken */
    uint8_t node;
    uint8_t bin;            /* of the node's partial slabs */
    bool stale;             /* retired for lack of use: its pages go straight back to the system */
    _Atomic uint8_t holder; /* of its block, in a large class */
    uint64_t absent;        /* a bit for each part of the slab that has been given back */
    uint16_t shrinks;       /* the cache's, when it began to wait for a grace period */
    bool unpurged;          /* some of its absent parts may be resident, and not zero */
    uint32_t trimmed_inuse; /* `inuse` at its last trim; 0 if objects have been taken since */
    struct list all;
    union {
        struct {
            struct list link;
            struct moment listed;
        };
        struct slab *next_retired;
        struct rcu_work rcu;
    };
};

enum holder {
    HOLDER_LIBRARY,
    HOLDER_NONE_YET, /* and the pages came clear */
    HOLDER_PROGRAM
};

#define SLAB_FROZEN ((uint64_t)1 << 63)

static inline uint64_t slab_counters(size_t inuse, size_t objects, bool frozen)
{
    return inuse | (uint64_t)objects << 32 | (frozen ? SLAB_FROZEN : 0);
}

static inline size_t counters_inuse(uint64_t counters)
{
    return (uint32_t)counters;
}

static inline size_t counters_objects(uint64_t counters)
{
    return (counters & ~SLAB_FROZEN) >> 32;
}

/*
 * Partial slabs are kept in bins by how much of them is free, the fullest first. The last bin has
 * the bare ones, whose free objects are all dropped and should wait for the others to be used.
 */
#define BARE_BIN 32
#define BINS (BARE_BIN + 1)

struct kmem_cache_node {
    _Alignas(CACHE_LINE) struct lock lock;
    uint64_t filled_bins; /* a bit for each that is not empty */
    struct list empty;    /* newest first */
    struct roll all;      /* every slab that is not retired, the full ones too */
    atomic_size_t partial_count, empty_count;
    atomic_size_t slabs, objects, bytes; /* until they are released */
    atomic_size_t absent_bytes;
    struct list partial[BINS];
};

/* What the slab layer knows of a cache. */
struct slab_cache {
    struct layout layout;
    size_t slot; /* its number in the page map and in each thread's table */
    struct kmem_cache_node *nodes;
    struct slab *_Atomic retired;
    atomic_size_t retired_count; /* includes those that wait for a grace period */
    atomic_size_t trims_waiting; /* for a grace period */

    _Atomic uint16_t shrinks;

    void (*plain_ctor)(void *object);
    void (*ctor)(void *object, void *context);
    int (*try_ctor)(void *object, void *context);
    void (*dtor)(void *object, void *context);
    void *context;

    bool large; /* a large class: each slab is one block, of any number of pages */
    bool spreads;
    atomic_uint spread_turn;
    unsigned min_order;
    atomic_bool order_grows; /* start small, because a new slab is touched all over */
    atomic_size_t order, min_partial, cpu_partial, defrag_ratio;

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

/* Whether free objects may leave their list, to be carved again in the order of their addresses. */
static inline bool carves_again(const struct slab_cache *cache)
{
    return !cache->layout.record && !(cache->layout.flags & SLAB_FREELIST_RANDOM);
}

static inline void *slab_object(const struct slab *slab, size_t index)
{
    const struct layout *const layout = &slab->cache->layout;

    return slab->start + layout->first + index * layout->stride;
}

/* The index of the object that is carved at this turn. */
static inline size_t slab_carved_index(const struct slab *slab, size_t turn)
{
    const size_t index = slab->colour + turn;

    return index < slab->objects ? index : index - slab->objects;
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

/* With the node's lock held: reports damage to the list of a partial or empty slab. */
void slab_check_freelist(const struct slab *slab);

#endif
