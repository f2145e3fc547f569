/* SPDX-License-Identifier: MIT */
/* The size classes of a set, and the caches that serve them. Each cache is made on first use. */
#ifndef KMALLOC_BUCKETS_H
#define KMALLOC_BUCKETS_H

#include "cache/set.h"

#include <slub/buckets.h>

#define SMALLEST_BUCKET 16

/* Large classes are whole pages, and a slab of theirs is one block. */
#define LARGE_CLASSES 48
#define MAX_LARGE_CLASS MIB

struct kmem_buckets {
    struct kmem_buckets_head head;
    _Atomic uint32_t large_offsets[LARGE_CLASSES];   /* of slots, as in the head */
    struct cache *_Atomic small[KMEM_BUCKETS_STEPS]; /* unused in kmalloc's sets */
    struct cache *_Atomic large[LARGE_CLASSES];
    _Atomic uint16_t streaks[KMEM_BUCKETS_STEPS]; /* by class: a count of misses, and their step */
    _Atomic uint64_t large_asked; /* a bit for each large class that has been asked for */
    struct cache_set set;
    char name[KMEM_MAX_NAME + 1];
};

static inline struct kmem_buckets *buckets_of(struct cache_set *set)
{
    return container_of(set, struct kmem_buckets, set);
}

/* The log2 of the width of classes at a size: an eighth of its doubling, but at least `least`. */
static inline unsigned class_shift(size_t size, size_t least)
{
    return (unsigned)(63 ^ __builtin_clzll((size - 1) | 8 * least)) - 3;
}

/* The largest block that a set hands out for a small size. */
static inline size_t small_class_size(size_t size)
{
    return align_up(size, (size_t)1 << class_shift(size, SMALLEST_BUCKET));
}

static inline size_t large_class(size_t size)
{
    const unsigned shift = class_shift(size, 4 * KIB);

    return (size_t)(shift - 12) * 8 + ((size - 1) >> shift);
}

static inline size_t large_class_size(size_t size)
{
    return align_up(align_up(size, (size_t)1 << class_shift(size, 4 * KIB)), page_size);
}

/* What a block of this size is aligned to, in a set. */
static inline size_t bucket_align(size_t size)
{
    return is_power_of_two(size) ? size : min_size(size & -size, 4 * KIB);
}

/* Tells ThreadSanitizer that a class which another thread has made is complete. It may be NULL. */
static inline struct cache *class_acquire(struct cache *cache)
{
    if (cache)
        sanitizer_acquire(cache);
    return cache;
}

/* Makes the anchor of a new set. Returns 0 or a negative errno, with a message. */
int buckets_init(struct kmem_buckets *buckets, const char *name, slab_flags_t flags);

/* The cache for a size, or NULL if it is missing and cannot be made. */
struct cache *buckets_small_cache(struct kmem_buckets *buckets, size_t size);
struct cache *buckets_tightest_cache(struct kmem_buckets *buckets, size_t size);
struct cache *buckets_large_cache(struct kmem_buckets *buckets, size_t size);

#endif
