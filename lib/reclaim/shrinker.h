/* SPDX-License-Identifier: MIT */
/* The program's callbacks that free objects on demand. */
#ifndef RECLAIM_SHRINKER_H
#define RECLAIM_SHRINKER_H

#include "cache/cache.h"

/* Each round that does not help asks for twice as much, since freed objects may be scattered. */
#define MAX_SHRINKER_ROUNDS 24

/* It stays true after the last one has been removed. */
static inline bool cache_has_shrinkers(const struct cache *cache)
{
    return peek(&cache->shrinkers) != NULL;
}

/* Calls them until `wanted` objects are freed, and returns how many were. Hold no lock. */
size_t shrinkers_run(struct cache *cache, size_t wanted);

void shrinkers_remove_all(struct kmem_cache *handle);

/* As the cache is destroyed. */
void shrinkers_discard(struct cache *cache);

/* In the child of a fork, where the calls of other threads will never return. */
void shrinkers_forget_calls(struct cache *cache);

#endif
