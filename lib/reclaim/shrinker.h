/* SPDX-License-Identifier: MIT */
/* The program's callbacks that free objects on demand. */
#ifndef RECLAIM_SHRINKER_H
#define RECLAIM_SHRINKER_H

#include "cache/cache.h"

/* Calls them until `wanted` objects are freed, and returns how many were. Hold no lock. */
size_t shrinkers_run(struct cache *cache, size_t wanted);

void shrinkers_remove_all(struct kmem_cache *handle);

/* In the child of a fork, where the calls of other threads will never return. */
void shrinkers_forget_calls(struct cache *cache);

#endif
