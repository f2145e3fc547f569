/* SPDX-License-Identifier: MIT */
/* libslub, as a program uses it. */
#ifndef PERF_SLUB_H
#define PERF_SLUB_H

#include "harness/support.h"

#include <slub/slub.h>

#define POOL_KEEPS_OBJECTS true
#define POOL_ALLOC_BULK(pool, count, objects)                                                      \
    kmem_cache_alloc_bulk((pool).cache, GFP_KERNEL, count, objects)
#define POOL_FREE_BULK(pool, count, objects) kmem_cache_free_bulk((pool).cache, count, objects)

struct pool {
    struct kmem_cache *cache;
};

HOT void *pool_alloc(struct pool pool)
{
    return kmem_cache_alloc(pool.cache, GFP_KERNEL);
}

HOT void pool_free(struct pool pool, void *object)
{
    kmem_cache_free(pool.cache, object);
}

HOT void *block_alloc(size_t size)
{
    return kmalloc(size, GFP_KERNEL);
}

HOT void block_free(void *block, size_t size)
{
    (void)size;
    kfree(block);
}

#endif
