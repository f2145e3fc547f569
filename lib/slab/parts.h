/* SPDX-License-Identifier: MIT */
/*
 * A slab is divided into at most 64 parts, of one page each unless it is very large. A part may be
 * absent, which means given back to the system. Every object that lies on an absent part, wholly or
 * partly, is dropped: it is free, on no list, and not constructed.
 */
#ifndef SLAB_PARTS_H
#define SLAB_PARTS_H

#include "slab/slab.h"

#define MAX_PARTS 64

/* Objects or parts, by index. */
struct range {
    size_t first, end;
};

static inline unsigned part_shift(const struct slab *slab)
{
    return (unsigned)max_size(page_shift, ceil_log2(slab->bytes / MAX_PARTS));
}

static inline uint64_t parts_mask(struct range parts)
{
    return UINT64_MAX >> (MAX_PARTS - (parts.end - parts.first)) << parts.first;
}

static inline struct range all_parts(const struct slab *slab)
{
    return (struct range){0, ((slab->bytes - 1) >> part_shift(slab)) + 1};
}

/* Takes the lowest run of set bits out of `*parts`, which must have one. */
static inline struct range parts_take_run(uint64_t *parts)
{
    const size_t first = (size_t)__builtin_ctzll(*parts);
    const uint64_t gaps = ~(*parts >> first);
    const struct range run = {first, gaps ? first + (size_t)__builtin_ctzll(gaps) : MAX_PARTS};

    *parts &= ~parts_mask(run);
    return run;
}

static inline char *parts_start(const struct slab *slab, struct range parts)
{
    return slab->start + (parts.first << part_shift(slab));
}

static inline size_t parts_bytes(const struct slab *slab, struct range parts)
{
    return min_size(parts.end << part_shift(slab), slab->bytes) - (parts.first << part_shift(slab));
}

/* These two are for slabs whose first object is at their start, as in any that can be trimmed. */
static inline struct range objects_on(const struct slab *slab, struct range parts)
{
    const struct layout *const layout = &slab->cache->layout;
    const size_t first = layout_index(layout, parts.first << part_shift(slab));
    const size_t last = layout_index(layout, (parts.end << part_shift(slab)) - 1);

    return (struct range){min_size(first, slab->objects), min_size(last + 1, slab->objects)};
}

static inline struct range parts_under(const struct slab *slab, struct range objects)
{
    const size_t stride = slab->cache->layout.stride;

    return (struct range){objects.first * stride >> part_shift(slab),
                          ((objects.end * stride - 1) >> part_shift(slab)) + 1};
}

static inline bool object_is_on(const struct slab *slab, size_t index, uint64_t parts)
{
    return parts && (parts_mask(parts_under(slab, (struct range){index, index + 1})) & parts);
}

/* No object lies on two runs: the parts between would be wholly free, and so absent too. */
static inline size_t slab_dropped(const struct slab *slab)
{
    size_t count = 0;

    for (uint64_t left = slab->absent; left;) {
        const struct range objects = objects_on(slab, parts_take_run(&left));

        count += objects.end - objects.first;
    }
    return count;
}

/* The free objects that are not on the freelist. */
static inline size_t slab_unlisted(const struct slab *slab)
{
    return slab->carve_end - slab->carved + slab_dropped(slab);
}

/* Sets which parts are absent, and keeps the node's figures right. */
static inline void slab_set_absent(struct slab *slab, uint64_t absent)
{
    struct kmem_cache_node *const node = &slab->cache->nodes[slab->node];
    const size_t dropped = slab_dropped(slab);
    const int change = __builtin_popcountll(absent) - __builtin_popcountll(slab->absent);

    slab->absent = absent;
    tally(&node->absent_bytes, (size_t)change << part_shift(slab));
    if (is_constructed(slab->cache)) /* the others can be had at any time */
        tally(&node->objects, dropped - slab_dropped(slab));
}

static inline bool slabs_have_absent_parts(const struct slab_cache *cache)
{
    for (unsigned node = 0; node < node_count; node++) {
        if (peek(&cache->nodes[node].absent_bytes))
            return true;
    }
    return false;
}

/* The run of absent parts that comes back next. The slab has dropped objects. */
static inline struct range slab_next_absent(const struct slab *slab)
{
    uint64_t absent = slab->absent;

    return parts_take_run(&absent);
}

/* Has that run's objects carved again. Nothing else is left to carve, and they are constructed. */
static inline void slab_reopen(struct slab *slab)
{
    const struct range run = slab_next_absent(slab), objects = objects_on(slab, run);

    slab_set_absent(slab, slab->absent & ~parts_mask(run));
    slab->carved = (uint32_t)objects.first;
    slab->carve_end = (uint32_t)objects.end;
}

#endif
