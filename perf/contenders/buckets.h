/* SPDX-License-Identifier: MIT */
/* libslub, with its blocks in a set of buckets in place of kmalloc's classes. */
#ifndef PERF_BUCKETS_H
#define PERF_BUCKETS_H

#include "harness/support.h"

#include <slub/slub.h>

#define POOL_HAS_BLOCKS

extern struct kmem_buckets *bench_buckets;

HOT void *block_alloc(size_t size)
{
    return kmem_buckets_alloc(bench_buckets, size, GFP_KERNEL);
}

HOT void *block_resize(void *block, size_t size)
{
    return kmem_buckets_realloc(bench_buckets, block, size, GFP_KERNEL);
}

#include "contenders/slub.h"

#endif
