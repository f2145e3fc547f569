/* SPDX-License-Identifier: MIT */
/*
 * Whichever malloc the driver has preloaded. Calls go through the GOT, as those into libslub do.
 * JEMALLOC_SIZED and TCMALLOC_SIZED use that library's free that is told the size.
 */
#ifndef PERF_MALLOC_H
#define PERF_MALLOC_H

#include "harness/support.h"

#include <malloc.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define POOL_KEEPS_OBJECTS false
#define POOL_HAS_BLOCKS

/* With the size known, this is faster than calloc(). */
/* NOLINTBEGIN(bugprone-macro-parentheses): `type` is a type */
#define POOL_DEFINE_ZEROED(name, type)                                                             \
    HOT type *name##_zeroed(struct pool pool)                                                      \
    {                                                                                              \
        type *const object = pool_alloc(pool);                                                     \
                                                                                                   \
        if (object)                                                                                \
            memset(object, 0, sizeof(type));                                                       \
        return object;                                                                             \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

struct pool {
    size_t size;
};

__attribute__((weak)) void sdallocx(void *block, size_t size, int flags);
__attribute__((weak)) void tc_free_sized(void *block, size_t size);

HOT void *block_alloc(size_t size)
{
    return malloc(size);
}

HOT void block_free(void *block, size_t size)
{
#if defined(JEMALLOC_SIZED)
    sdallocx(block, size, 0);
#elif defined(TCMALLOC_SIZED)
    tc_free_sized(block, size);
#else
    (void)size;
    free(block);
#endif
}

HOT void *block_resize(void *block, size_t size)
{
    return realloc(block, size);
}

HOT void block_free_unsized(void *block)
{
    free(block);
}

HOT size_t block_size(void *block)
{
    return malloc_usable_size(block);
}

HOT void *pool_alloc(struct pool pool)
{
    return block_alloc(pool.size);
}

/* The tuned programs try memset() in place of calloc(), and the faster of the two counts. */
HOT void *pool_zalloc(struct pool pool)
{
#if defined(JEMALLOC_SIZED) || defined(TCMALLOC_SIZED)
    void *const object = pool_alloc(pool);

    return object ? memset(object, 0, pool.size) : NULL;
#else
    return calloc(1, pool.size);
#endif
}

HOT void pool_free(struct pool pool, void *object)
{
    block_free(object, pool.size);
}

#endif
