/* SPDX-License-Identifier: MIT */
/* Limits, reserves, and giving memory back. */
#ifndef SLUB_RECLAIM_H
#define SLUB_RECLAIM_H

#include <slub/base.h>

SLUB_BEGIN_DECLS

/*
 * Takes back what every thread has cached, releases the empty slabs and all free pages, and
 * returns the bytes given to the operating system. TYPESAFE slabs follow a grace period later and
 * are not counted. NULL shrinks every cache, kmalloc's too.
 */
SLUB_API size_t kmem_cache_shrink(struct kmem_cache *cache);

/* The most objects that the program may hold at once; 0 for no limit. -EBUSY if merged. */
SLUB_API int kmem_cache_set_limit(struct kmem_cache *cache, size_t max_objects);

/* Sets the size of the reserve that GFP_ATOMIC may use. On failure the old one stays. */
SLUB_API int kmem_cache_reserve(struct kmem_cache *cache, size_t objects);

/* The most bytes of slabs in all SLAB_ACCOUNT caches together; 0 for no limit. */
SLUB_API void kmem_set_budget(size_t bytes);

/*
 * Frees about `wanted` objects and returns how many it freed. It is called by a thread whose
 * GFP_KERNEL allocation would fail, by several at once, with no library lock held. What it
 * frees only after a grace period helps later allocations, not that one.
 */
typedef size_t kmem_shrinker_fn(size_t wanted, void *context);

/* The cache must be SLAB_RECLAIM_ACCOUNT. Destroying it removes its shrinkers. */
SLUB_API int kmem_cache_add_shrinker(struct kmem_cache *cache, kmem_shrinker_fn *shrinker,
                                     void *context);
/* Waits for calls under way. -ENOENT if it was not added, -EDEADLK from inside a shrinker. */
SLUB_API int kmem_cache_remove_shrinker(struct kmem_cache *cache, kmem_shrinker_fn *shrinker,
                                        void *context);

#define KMEM_DECAY_NEVER UINT64_MAX

/* How long memory must lie unused before it goes back. The default is 5 seconds. */
SLUB_API void kmem_set_decay(uint64_t milliseconds);

/* One bounded step of decay, for a timer. Returns the bytes given to the operating system. */
SLUB_API size_t kmem_reap(void);

/* Starts or stops a thread that reaps, and writes the report file if one is named. */
SLUB_API int kmem_set_background(bool enabled);

SLUB_END_DECLS

#endif
