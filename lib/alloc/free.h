/* SPDX-License-Identifier: MIT */
/* The way of a free, from where the inline path leaves off. free.c lists its steps. */
#ifndef ALLOC_FREE_H
#define ALLOC_FREE_H

#include "cache/cache.h"

/* For a cache without sheaves. False if the thread may not use its kmem_cache_cpu unlocked. */
bool free_lock_free(const struct kmem_slot *slot, void *object);

/* All the later steps. Skips NULL. `caller` is the return address into the program. */
void cache_free(struct cache *cache, void *const *objects, size_t count, const void *caller);

/* The same without the housekeeping, so it runs no destructor. It may change errno. */
void cache_put(struct cache *cache, void *const *objects, size_t count, const void *caller);
/* The part of that which follows watched_put(). */
void cache_put_unwatched(struct cache *cache, void *const *objects, size_t count,
                         const void *caller);

/* Work that follows a slow path, with no lock held. It may run the cache's own destructors. */
void cache_housekeep(struct cache *cache, enum destructors destructors);

#endif
