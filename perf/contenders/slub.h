/* SPDX-License-Identifier: MIT */
/* libslub, as a program uses it. */
#ifndef PERF_SLUB_H
#define PERF_SLUB_H

#include "harness/support.h"

#include <slub/slub.h>

#define POOL_KEEPS_OBJECTS true
#define POOL_KEEPS_LIMITS
#define POOL_FREE_DEFERRED(object) kfree_rcu(object)
#define POOL_ALLOC_BULK(pool, count, objects)                                                      \
    kmem_cache_alloc_bulk((pool).cache, GFP_KERNEL, count, objects)
#define POOL_FREE_BULK(pool, count, objects) kmem_cache_free_bulk((pool).cache, count, objects)

/* NOLINTBEGIN(bugprone-macro-parentheses): `type` is a type */
#define POOL_DEFINE_ZEROED(name, type)                                                             \
    KMEM_POOL(name, type);                                                                         \
    HOT type *name##_zeroed(struct pool pool)                                                      \
    {                                                                                              \
        return name##_zalloc((struct name##_pool *)pool.cache, GFP_KERNEL);                        \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

struct pool {
    struct kmem_cache *cache;
};

HOT void *pool_alloc(struct pool pool)
{
    return kmem_cache_alloc(pool.cache, GFP_KERNEL);
}

HOT void *pool_zalloc(struct pool pool)
{
    return kmem_cache_zalloc(pool.cache, GFP_KERNEL);
}

HOT void pool_free(struct pool pool, void *object)
{
    kmem_cache_free(pool.cache, object);
}

#ifndef POOL_HAS_BLOCKS /* see buckets.h */
#define POOL_HAS_BLOCKS

HOT void *block_alloc(size_t size)
{
    return kmalloc(size, GFP_KERNEL);
}

HOT void *block_resize(void *block, size_t size)
{
    return krealloc(block, size, GFP_KERNEL);
}
#endif

HOT void block_free(void *block, size_t size)
{
    (void)size;
    kfree(block);
}

HOT void block_free_unsized(void *block)
{
    kfree(block);
}

HOT size_t block_size(void *block)
{
    return ksize(block);
}

#endif
