/* SPDX-License-Identifier: MIT */
/* Giving memory back on demand. */
#ifndef RECLAIM_SHRINK_H
#define RECLAIM_SHRINK_H

#include "cache/cache.h"

/* As a shrink of the cache, but the pages of its empty slabs stay with the library. */
void shrink_slabs(struct cache *cache, bool trims);

/* All that is unused, of one cache or of all with NULL. Returns the bytes given to the system. */
size_t cache_shrink(struct cache *only);

/* The same, and then shrinkers, until about `bytes` have gone back. */
size_t shrink_by(size_t bytes);

/* The size of the slabs of all caches that have shrinkers. */
size_t shrinkable_bytes(void);

#endif
