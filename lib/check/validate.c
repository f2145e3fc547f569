/* SPDX-License-Identifier: MIT */
/* Checking a whole cache. */
#include "cache/copies.h"
#include "check/walk.h"
#include "debug/fault.h"
#include "debug/inspect.h"
#include "thread/drain.h"

#include <limits.h>
#include <slub/debug.h>

static void check_slab(const struct slab *slab, void *context)
{
    struct layout *const layout = context;

    slab_check_freelist(slab);
    for (size_t index = 0; layout->record && index < slab->objects; index++)
        inspect_check(layout, slab_object(slab, index));
}

int kmem_cache_validate(struct kmem_cache *handle)
{
    handle_check(handle);
    struct cache *const cache = handle->cache;
    const uint64_t before = layout_of(cache)->faults;

    fault_tolerate(true);
    depot_drain(&cache->depot); /* checks the threads' lists, and unfreezes the rest */
    cache_each_slab(cache, check_slab, layout_of(cache));
    fault_tolerate(false);
    return (int)min_size(layout_of(cache)->faults - before, INT_MAX);
}
