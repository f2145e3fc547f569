/* SPDX-License-Identifier: MIT */
/*
 * A slab is divided into at most 64 parts, of one page each unless it is very large. A part is
 * absent if it has been given back to the system, or has never been used. Every object that lies on
 * an absent part, wholly or partly, is dropped: it is free, its bit is clear, and it is not
 * constructed. Sets of parts are masks.
 *
 * A part is moving while a thread gives it back or constructs its objects, since that is done
 * without the lock. Its objects count as dropped meanwhile, the slab's other objects stay in use,
 * and the slab is not released.
 */
#ifndef SLAB_PARTS_H
#define SLAB_PARTS_H

#include "base/bits.h"
#include "slab/slab.h"

#define MAX_PARTS 64

static inline unsigned part_shift(const struct slab *slab)
{
    return (unsigned)max_size(page_shift, ceil_log2(slab->bytes / MAX_PARTS));
}

static inline uint64_t all_parts(const struct slab *slab)
{
    return range_mask((struct range){0, ((slab->bytes - 1) >> part_shift(slab)) + 1});
}

static inline char *run_start(const struct slab *slab, struct range run)
{
    return slab->start + (run.first << part_shift(slab));
}

static inline size_t run_bytes(const struct slab *slab, struct range run)
{
    return min_size(run.end << part_shift(slab), slab->bytes) - (run.first << part_shift(slab));
}

/* Only a large class has a short last part, and no part of it is ever absent. */
static inline size_t parts_bytes(const struct slab *slab, uint64_t parts)
{
    return count_bits(parts) << part_shift(slab);
}

/* These two are for slabs whose first object is at their start, as in any with absent parts. */
static inline uint64_t parts_under(const struct slab *slab, struct range objects)
{
    const size_t stride = slab->cache->layout.stride;

    return range_mask((struct range){objects.first * stride >> part_shift(slab),
                                     ((objects.end * stride - 1) >> part_shift(slab)) + 1});
}

static inline bool object_is_on(const struct slab *slab, size_t index, uint64_t parts)
{
    return parts && (parts_under(slab, (struct range){index, index + 1}) & parts);
}

/* The rest need the node's lock, and the caller then refiles the slab. */

/* The resident parts on which every object is ready or dropped. */
uint64_t parts_find_free(const struct slab *slab);

/* Drops the objects on free parts, and makes those parts moving. */
void parts_drop(struct slab *slab, uint64_t parts);

/* The absent parts that hold the next `wanted` dropped objects, or fewer. There must be one. */
uint64_t parts_next_absent(const struct slab *slab, size_t wanted);

/* For parts that have just ceased to be absent: makes their objects ready. */
void parts_open(struct slab *slab, uint64_t parts);

/* The moving parts are resident and their objects constructed, or else they become absent. */
void parts_stop_moving(struct slab *slab, bool are_resident);

/* Keeps the node's figures right. */
void parts_set_absent(struct slab *slab, uint64_t absent);

/* Whether the counts agree with the bitmap and the parts. */
bool parts_are_consistent(const struct slab *slab);

#endif
