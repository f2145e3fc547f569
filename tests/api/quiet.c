/* SPDX-License-Identifier: MIT */
/* Compiled by compilers.c with many warnings. It expands the macros that are calls. */
#include <slub/slub.h>

struct session {
    long id;
    char text[40];
};

KMEM_POOL(session, struct session);

void *use_each(struct kmem_buckets *buckets, size_t size);

void *use_each(struct kmem_buckets *buckets, size_t size)
{
    struct session_pool *const pool = session_pool_create(0, NULL);
    struct kmem_cache *const cache = KMEM_CACHE_USERCOPY(session, 0, text);

    session_free(pool, session_zalloc(pool, GFP_KERNEL));
    kmem_cache_free(cache, kmem_cache_alloc(cache, GFP_KERNEL));
    kmem_cache_free(cache, kmem_cache_zalloc(cache, GFP_ATOMIC));
    kfree(kmalloc(size, GFP_KERNEL));
    return kmem_buckets_alloc(buckets, size, GFP_KERNEL);
}
