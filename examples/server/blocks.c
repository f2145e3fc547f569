/* SPDX-License-Identifier: MIT */
#include "blocks.h"

#include <slub/slub.h>
#include <uv.h>

static struct kmem_buckets *bodies, *of_libuv;

char *body_alloc(size_t size)
{
    return kmem_buckets_alloc(bodies, size, GFP_KERNEL);
}

static void *allocate(size_t size)
{
    return kmem_buckets_alloc(of_libuv, size, GFP_KERNEL);
}

static void *resize(void *block, size_t size)
{
    return kmem_buckets_realloc(of_libuv, block, size, GFP_KERNEL);
}

static void *allocate_zeros(size_t count, size_t size)
{
    return __builtin_mul_overflow(count, size, &size)
               ? NULL
               : kmem_buckets_alloc(of_libuv, size, GFP_KERNEL | __GFP_ZERO);
}

static void release(void *block)
{
    kfree(block);
}

bool blocks_open(void)
{
    bodies = kmem_buckets_create("body", 0);
    of_libuv = kmem_buckets_create("libuv", 0);
    return bodies && of_libuv &&
           uv_replace_allocator(allocate, resize, allocate_zeros, release) == 0;
}

bool blocks_close(void)
{
    const int error = kmem_buckets_destroy(bodies);

    uv_library_shutdown();
    return kmem_buckets_destroy(of_libuv) == 0 && error == 0;
}
