/* SPDX-License-Identifier: MIT */
#include "report/sets.h"

#include "thread/drain.h"

void set_add_member(struct kmem_cache_stats *line, const struct kmem_cache_stats *member)
{
    line->active_objects += member->active_objects;
    line->active_bytes += member->active_bytes;
    line->cached_objects += member->cached_objects;
    line->total_objects += member->total_objects;
    line->slabs += member->slabs;
    line->cpu_slabs += member->cpu_slabs;
    line->partial_slabs += member->partial_slabs;
    line->empty_slabs += member->empty_slabs;
    line->retired_slabs += member->retired_slabs;
    line->bytes += member->bytes;
    for (size_t counter = 0; counter < COUNTERS; counter++)
        line->counters[counter] += member->counters[counter];
}

static size_t mean(size_t sum, size_t count, size_t otherwise)
{
    return count ? max_size(1, (sum + count / 2) / count) : otherwise;
}

/* An extent counts as a slab of one object. */
void set_finish_line(struct kmem_cache_stats *line, const struct cache_set *set)
{
    const size_t extents = peek(&set->extents), extent_bytes = peek(&set->extent_bytes);

    line->active_objects += extents;
    line->total_objects += extents;
    line->slabs += extents;
    line->active_bytes += extent_bytes;
    line->bytes += extent_bytes;
    line->limit = 0;
    line->limit_bytes = (size_t)set->quota.limit;
    line->object_size = mean(line->active_bytes, line->active_objects, line->object_size);
    line->stride = line->object_size;
    line->objects_per_slab = mean(line->total_objects, line->slabs, line->objects_per_slab);
    line->pages_per_slab = mean(line->bytes / page_size, line->slabs, line->pages_per_slab);
}

void large_class_add_totals(struct cache *cache, unsigned node, struct kmem_totals *totals)
{
    const size_t size = layout_of(cache)->size, slabs = peek(&slabs_of(cache)->nodes[node].slabs);
    const size_t held = min_size(slabs, depot_held_on(&cache->depot, node));

    totals->large_blocks += held;
    totals->large_bytes += held * size;
    totals->dirty_bytes += (slabs - held) * size;
    if (cache_has(cache, SLAB_RECLAIM_ACCOUNT))
        totals->reclaimable_bytes += held * size;
    else
        totals->unreclaimable_bytes += held * size;
}
