/* SPDX-License-Identifier: MIT */
/*
 * Whichever malloc the driver has preloaded. Calls go through the GOT, as those into libslub do.
 * JEMALLOC_SIZED and TCMALLOC_SIZED use that library's free that is told the size.
 */
#ifndef PERF_MALLOC_H
#define PERF_MALLOC_H

#include "harness/support.h"

#include <stdbool.h>
#include <stdlib.h>

#define POOL_KEEPS_OBJECTS false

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

HOT void *pool_alloc(struct pool pool)
{
    return block_alloc(pool.size);
}

HOT void pool_free(struct pool pool, void *object)
{
    block_free(object, pool.size);
}

#endif
