/* SPDX-License-Identifier: MIT */
/* A module with libslub.so, which is handed the caches of a program that has its own copy. */
#include "support/require.h"

#include <slub/slub.h>
#include <string.h>

void *borrow(const char *job, struct kmem_cache *cache, void *object);

/* Every job but "cold" first gives this copy a cache of small objects, with some of them at hand.
 */
void *borrow(const char *job, struct kmem_cache *cache, void *object)
{
    if (strcmp(job, "cold") == 0)
        return kmem_cache_alloc(cache, GFP_KERNEL);
    struct kmem_cache *const own = kmem_cache_create("small", 16, 0, SLAB_PANIC, NULL);
    for (int i = 0; i < 100; i++)
        kmem_cache_free(own, kmem_cache_alloc(own, GFP_KERNEL));
    if (strcmp(job, "alloc") == 0)
        return kmem_cache_alloc(cache, GFP_KERNEL);
    if (strcmp(job, "free") == 0)
        kmem_cache_free(cache, object);
    else if (strcmp(job, "bulk") == 0)
        require(kmem_cache_alloc_bulk(cache, GFP_KERNEL, 1, &object));
    else if (strcmp(job, "shrink") == 0)
        kmem_cache_shrink(cache);
    else if (strcmp(job, "destroy") == 0)
        kmem_cache_destroy(cache);
    return own;
}
