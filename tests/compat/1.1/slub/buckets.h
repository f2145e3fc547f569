/* SPDX-License-Identifier: MIT */
/*
 * A set of buckets is a kmalloc for one subsystem. It has fine size classes, one line in the
 * reports and a limit in bytes. kfree(), ksize(), krealloc() and kfree_rcu() take its blocks.
 *
 * A block is aligned to 16, and to any larger power of two up to 4096 that divides its size. A
 * power-of-two size is aligned to itself.
 */
#ifndef SLUB_BUCKETS_H
#define SLUB_BUCKETS_H

#include <slub/kmalloc.h>

SLUB_BEGIN_DECLS

struct kmem_buckets;

/* Takes the flags of a cache, apart from SLAB_TYPESAFE_BY_RCU and SLAB_MERGEABLE. */
SLUB_API SLUB_MUST_USE struct kmem_buckets *kmem_buckets_create(const char *name,
                                                                slab_flags_t flags);

/* As kmem_cache_destroy(): with live blocks it reports them and returns -EBUSY. */
SLUB_API int kmem_buckets_destroy(struct kmem_buckets *buckets);

SLUB_API SLUB_ALLOCATES(2) void *kmem_buckets_alloc(struct kmem_buckets *buckets, size_t size,
                                                    gfp_t gfp);

/* As krealloc(), but the result belongs to this set, wherever the block came from. */
SLUB_API SLUB_ALLOCATES(3) void *kmem_buckets_realloc(struct kmem_buckets *buckets,
                                                      const void *block, size_t size, gfp_t gfp);

/* The most bytes that the program may hold at once, counted as ksize() does; 0 for no limit. */
SLUB_API int kmem_buckets_set_limit(struct kmem_buckets *buckets, size_t bytes);

/*
 * The rest is the inline path, which programs do not name, and which never changes. Sizes are
 * divided into steps, and a set starts with the offset of the slot that serves each step. The
 * library decides which steps share a cache. Offset 0 names a slot that is always closed.
 */
#define KMEM_BUCKETS_INLINE_SIZE 32768U
#define KMEM_BUCKETS_STEPS 224U

struct kmem_buckets_head {
    uint32_t slot_offsets[KMEM_BUCKETS_STEPS];
};

/* A step is 16 bytes wide up to 1 KiB. From there on, each doubling of the size has 32 steps. */
SLUB_INLINE size_t kmem_buckets_step(size_t size)
{
    const size_t last = size - 1;
    const size_t shift = (size_t)(63 ^ __builtin_clzll(last | 512)) - 5;

    return (shift - 4) * 32 + (last >> shift);
}

#if KMEM_INLINE_PATH

SLUB_INLINE SLUB_ALLOCATES(2) void *kmem_buckets_alloc_inline(struct kmem_buckets *buckets,
                                                              size_t size, gfp_t gfp)
{
    const struct kmem_buckets_head *const head =
        (const struct kmem_buckets_head *)(const void *)buckets;
    void *block;

    if (__builtin_expect(size - 1 >= KMEM_BUCKETS_INLINE_SIZE || !kmem_gfp_is_plain(gfp), 0))
        return kmem_buckets_alloc(buckets, size, gfp);
    /* Pairs with the thread that made the cache, and with it the slot. */
    const size_t offset =
        __atomic_load_n(&head->slot_offsets[kmem_buckets_step(size)], __ATOMIC_ACQUIRE);
    if (!kmem_slot_pop(kmem_slot_at(offset), &block))
        block = kmem_buckets_alloc(buckets, size, gfp);
    return kmem_sized(block, size);
}

#define kmem_buckets_alloc(...) kmem_buckets_alloc_inline(__VA_ARGS__)

#endif

SLUB_END_DECLS

#endif
