/* SPDX-License-Identifier: MIT */
/* Giving back all that is unused, at once. */
#ifndef RECLAIM_SHRINK_H
#define RECLAIM_SHRINK_H

#include "cache/cache.h"

/* Drains the threads and releases the empty slabs, whose pages stay with the library. */
void shrink_slabs(struct cache *cache);

/* Of one cache, or of all with NULL. Returns the bytes given back to the system. */
size_t cache_shrink(struct cache *only);

#endif
