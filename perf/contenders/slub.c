/* SPDX-License-Identifier: MIT */
/* Opens and closes libslub's caches. */
#include "contenders/allocator.h"
#include "contenders/library.h"

#include <dlfcn.h>
#include <stdio.h>

#ifndef CACHE_FLAGS
#define CACHE_FLAGS 0U
#endif

/* Found by name, so that this program still starts on an older library given to --compare. */
static void *(*relocate)(void *object);

struct pool pool_open(struct pool_spec spec)
{
    const slab_flags_t flags =
        CACHE_FLAGS | SLAB_PANIC | (spec.typesafe ? SLAB_TYPESAFE_BY_RCU : 0);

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

void allocator_trim(void)
{
    kmem_cache_shrink(NULL);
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
