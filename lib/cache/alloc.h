/* SPDX-License-Identifier: MIT */
/* The slow path of an allocation. */
#ifndef CACHE_ALLOC_H
#define CACHE_ALLOC_H

#include "cache/cache.h"

struct request {
    gfp_t gfp;
    int os_node;        /* or NUMA_NO_NODE */
    size_t size;        /* what the program may use of each object */
    const void *caller; /* the return address into the program */
};

/* Fills all of `objects`, or sets errno. */
bool cache_alloc(struct cache *cache, const struct request *request, void **objects, size_t count);

#endif
