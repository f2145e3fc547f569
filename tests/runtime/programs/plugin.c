/* SPDX-License-Identifier: MIT */
/* A module that brings the library into a process. */
#include "runtime/programs/plugin.h"

#include "support/require.h"

#include <slub/slub.h>

static struct kmem_cache *cache;

static void start(unsigned flags)
{
    cache = kmem_cache_create("plugin", 128, 0, flags | SLAB_TYPESAFE_BY_RCU, NULL);
    require(cache && kmem_set_background(true) == 0);
    kmem_set_decay(1);
}

/* The sum lives in a vector register, which a thread's first use of the library must not change. */
static void work(void)
{
    void *objects[2000];
    double sum = 0;

    for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
        sum += 0.5;
        objects[i] = kmem_cache_alloc(cache, GFP_KERNEL);
        require(objects[i]);
        *(double *)objects[i] = sum;
    }
    kmem_cache_shrink(cache);
    for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
        require(*(double *)objects[i] == 0.5 * (double)(i + 1));
        kmem_cache_free(cache, objects[i]);
    }
}

const struct plugin plugin = {start, work};
