/* SPDX-License-Identifier: MIT */
/* Checking a whole cache. */
#include "cache/copies.h"
#include "check/walk.h"
#include "debug/fault.h"
#include "debug/inspect.h"
#include "thread/drain.h"

#include <limits.h>
#include <slub/debug.h>

static void check_object(struct layout *layout, void *object, void *unused)
{
    (void)unused;
    inspect_check(layout, object);
}

static void check_slab(const struct slab *slab, void *unused)
{
    slab_check_freelist(slab);
    if (slab->cache->layout.record)
        visit_objects(slab, &(struct object_walk){check_object, unused});
}

int kmem_cache_validate(struct kmem_cache *handle)
{
    handle_check(handle);
    struct cache *const cache = handle->cache;
    const uint64_t before = layout_of(cache)->faults;

    fault_tolerate(true);
    depot_drain(&cache->depot); /* checks the threads' lists, and unfreezes the rest */
    cache_each_slab(cache, check_slab, NULL);
    fault_tolerate(false);
    struct cache *const stand_ins = cache->depot.watch.stand_ins;
    const int in_samples = stand_ins ? kmem_cache_validate(cache_first_handle(stand_ins)) : 0;
    return (int)min_size(layout_of(cache)->faults - before + (size_t)in_samples, INT_MAX);
}
