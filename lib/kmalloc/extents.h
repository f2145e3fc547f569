/* SPDX-License-Identifier: MIT */
/* Gives extents what the objects of caches have: limits, nearby nodes, reclaim and debugging. */
#ifndef KMALLOC_EXTENTS_H
#define KMALLOC_EXTENTS_H

#include "base/text.h"
#include "kmalloc/block.h"
#include "page/extent.h"

/* Whether its blocks are debugged, or fail on purpose. krealloc() always moves those. */
bool set_is_debugged(const struct cache_set *set);

/* Whether all its large blocks must be extents, because they are pinned or debugged. */
static inline bool set_wants_extents(const struct cache_set *set)
{
    return (set->flags & SLAB_CACHE_DMA) || set_is_debugged(set);
}

/* The usable size of a large block without debugging, which is what its set is charged. */
size_t extents_bytes_for(const struct block_request *wanted);

/*
 * Charges the set for the `gain` of a block of `bytes`, making room if need be. Even a gain of 0 is
 * refused while the set is over its limit. On failure it returns false and sets errno.
 */
bool extents_claim_room(struct request *request, size_t gain, size_t bytes);

/* These two take a checked request, and fail with NULL and errno. */
void *extents_alloc(const struct block_request *wanted, struct request *request);
void *extents_resize(struct extent *extent, struct request *request, bool *must_copy);

void extents_free(struct extent *extent, const void *caller);

void extents_print_tracks(struct text *text, const struct extent *extent);

#endif
