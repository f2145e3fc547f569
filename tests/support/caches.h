/* SPDX-License-Identifier: MIT */
/* Shorthand for calls that must succeed; each aborts if its call fails. */
#ifndef SUPPORT_CACHES_H
#define SUPPORT_CACHES_H

#include <slub/slub.h>

/* A cache named "test". */
struct kmem_cache *make_cache(size_t size, slab_flags_t flags);
void destroy_cache(struct kmem_cache *cache);

struct kmem_cache_stats stats_of(struct kmem_cache *cache);
uint64_t counter_of(struct kmem_cache *cache, enum kmem_counter counter);
struct kmem_totals totals_of(int node);
void tune(struct kmem_cache *cache, enum kmem_tunable tunable, size_t value);

void *alloc_one(struct kmem_cache *cache);
/* Allocates one by one, writing nothing. The array is for free_many(), and is not from malloc. */
void **alloc_many(struct kmem_cache *cache, size_t count);
/* The same, and writes every byte. */
void **alloc_touched(struct kmem_cache *cache, size_t count);
/* Allocates until that fails or `capacity` is reached, and returns the count. */
size_t alloc_until_failure(struct kmem_cache *cache, gfp_t gfp, void **objects, size_t capacity);
/* Frees one by one, and sets each entry to NULL. */
void free_each(struct kmem_cache *cache, void **objects, size_t count);
/* The same, and releases the array. */
void free_many(struct kmem_cache *cache, void **objects, size_t count);

/* An array of NULL for free_many(). Releasing it leaves nothing resident. */
void **make_array(size_t count);

bool is_filled(const void *object, int byte, size_t size);
/* True if no two of the objects overlap. Sorts the array. */
bool are_disjoint(void **objects, size_t count, size_t size);

#endif
