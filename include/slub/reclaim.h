/* SPDX-License-Identifier: MIT */
/* Limits, reserves, and giving memory back. */
#ifndef SLUB_RECLAIM_H
#define SLUB_RECLAIM_H

#include <slub/base.h>

SLUB_BEGIN_DECLS

/*
 * Takes back what every thread has cached, releases all free pages, those inside slabs too, and
 * returns the bytes given to the operating system. TYPESAFE pages follow a grace period later and
 * are not counted. NULL shrinks every cache, kmalloc's too.
 */
SLUB_API size_t kmem_cache_shrink(struct kmem_cache *cache);

/* Gives back about `bytes`, cached memory first and then by shrinkers, and returns how many. */
SLUB_API size_t kmem_reclaim(size_t bytes);

/*
 * Returns `object`, or a copy of it in a fuller slab, with the old one freed. The caller must be
 * the object's only user, and mends its own pointers. It cannot fail. Constructed, TYPESAFE, locked
 * and debugged objects stay where they are. The option relocate_all is for testing the caller.
 */
SLUB_API SLUB_MUST_USE void *kmem_relocate(void *object);

/* The most objects that the program may hold at once; 0 for no limit. -EBUSY if merged. */
SLUB_API int kmem_cache_set_limit(struct kmem_cache *cache, size_t max_objects);

/* Sets the size of the reserve that GFP_ATOMIC may use. On failure the old one stays. */
SLUB_API int kmem_cache_reserve(struct kmem_cache *cache, size_t objects);

/* The most bytes of slabs in all SLAB_ACCOUNT caches together; 0 for no limit. */
SLUB_API void kmem_set_budget(size_t bytes);

/*
 * Frees about `wanted` objects and returns how many it freed. It is called by a thread whose
 * GFP_KERNEL allocation would fail, by kmem_reclaim() and under memory pressure; by several threads
 * at once, with no library lock held. What it frees only after a grace period helps later
 * allocations, not that one.
 */
typedef size_t kmem_shrinker_fn(size_t wanted, void *context);

/* The cache must be SLAB_RECLAIM_ACCOUNT. Destroying it removes its shrinkers. */
SLUB_API int kmem_cache_add_shrinker(struct kmem_cache *cache, kmem_shrinker_fn *shrinker,
                                     void *context);
/* Waits for calls under way. -ENOENT if it was not added, -EDEADLK from inside a shrinker. */
SLUB_API int kmem_cache_remove_shrinker(struct kmem_cache *cache, kmem_shrinker_fn *shrinker,
                                        void *context);

#define KMEM_DECAY_NEVER UINT64_MAX

/* How long memory must lie unused before it goes back: by default 5 s, and less after a spike. */
SLUB_API void kmem_set_decay(uint64_t milliseconds);

/* One bounded step of decay, for a timer. Returns the bytes given to the operating system. */
SLUB_API size_t kmem_reap(void);

/* Starts or stops a thread that reaps and, by option, writes reports and follows pressure. */
SLUB_API int kmem_set_background(bool enabled);

SLUB_END_DECLS

#endif
