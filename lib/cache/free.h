/* SPDX-License-Identifier: MIT */
/* The slow path of a free. */
#ifndef CACHE_FREE_H
#define CACHE_FREE_H

#include "cache/cache.h"

/* Skips NULL. `caller` is the return address into the program. */
void cache_free(struct cache *cache, void *const *objects, size_t count, const void *caller);

/* The same without cache_tidy(). It may change errno. */
void cache_put(struct cache *cache, void *const *objects, size_t count, const void *caller);

/* Finishes the frees of signal handlers and empties the quarantine. True if there were any. */
bool cache_unpark(struct cache *cache);

/* What a slow path leaves until it holds no lock. It may run destructors. */
void cache_tidy(struct cache *cache);

#endif
