/* SPDX-License-Identifier: MIT */
/* What workloads ask of libslub outside their loops. */
#include "contenders/allocator.h"
#include "contenders/library.h"

#include <dlfcn.h>
#include <stdio.h>

#define DEFAULT_DECAY_MILLISECONDS 5000U

#ifndef CACHE_FLAGS
#define CACHE_FLAGS 0U
#endif

/* Found by name, so that this program still starts on an older library given to --compare. */
static void *(*relocate)(void *object);

struct pool pool_open(struct pool_spec spec)
{
    const slab_flags_t flags =
        CACHE_FLAGS | SLAB_PANIC | (spec.typesafe ? SLAB_TYPESAFE_BY_RCU : 0) |
        (spec.evicts ? SLAB_RECLAIM_ACCOUNT : 0) | (spec.budgeted ? SLAB_ACCOUNT : 0);

    return (struct pool){kmem_cache_create("bench", spec.size, 0, flags, spec.construct)};
}

void pool_close(struct pool pool)
{
    if (kmem_cache_destroy(pool.cache) != 0)
        fail("the workload left objects behind");
}

void pool_trim(struct pool pool)
{
    kmem_cache_shrink(pool.cache);
}

void pool_bound(struct pool pool, struct pool_bounds bounds)
{
    kmem_set_budget(bounds.bytes);
    if (kmem_cache_set_limit(pool.cache, bounds.objects) != 0 ||
        (bounds.evict && kmem_cache_add_shrinker(pool.cache, bounds.evict, NULL) != 0))
        fail("cannot bound the cache");
}

void allocator_reap(void)
{
    kmem_reap();
}

void allocator_set_decay(uint64_t milliseconds)
{
    kmem_set_decay(milliseconds);
}

void allocator_hasten(size_t factor)
{
    kmem_set_decay((DEFAULT_DECAY_MILLISECONDS + factor - 1) / factor);
}

void allocator_start_background(void)
{
    if (kmem_set_background(true) != 0)
        fail("cannot start the background thread");
}

void allocator_trim(void)
{
    kmem_cache_shrink(NULL);
}

/* A shrink needs no notice, and reaches the threads that sleep. */
void allocator_expect_trim(void)
{
}

void allocator_trim_thread(void)
{
}

bool allocator_relocates(void)
{
    relocate = (void *(*)(void *))dlsym(RTLD_DEFAULT, "kmem_relocate");
    return relocate != NULL;
}

void *pool_relocate(struct pool pool, void *object)
{
    (void)pool;
    return relocate(object);
}

void allocator_describe(void)
{
    const int number = kmem_version();
    char version[40];

    (void)snprintf(version, sizeof(version), "%d.%d.%d", number / 10000, number / 100 % 100,
                   number % 100);
    library_describe((const void *)kmem_version, version);
}
