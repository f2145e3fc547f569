/* SPDX-License-Identifier: MIT */
#include "report/sets.h"

#include "check/walk.h"
#include "kmalloc/large.h"
#include "thread/census.h"

#include <string.h>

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
    line->resident_bytes += member->resident_bytes;
    line->thread_bytes += member->thread_bytes;
    line->barn_bytes += member->barn_bytes;
    for (size_t counter = 0; counter < COUNTERS; counter++)
        line->counters[counter] += member->counters[counter];
}

static size_t mean(size_t sum, size_t count, size_t otherwise)
{
    return count ? max_size(1, (sum + count / 2) / count) : otherwise;
}

static void show_means(struct kmem_cache_stats *line)
{
    line->object_size = mean(line->active_bytes, line->active_objects, line->object_size);
    line->stride = line->object_size;
    line->objects_per_slab = mean(line->total_objects, line->slabs, line->objects_per_slab);
    line->pages_per_slab = mean(line->bytes / page_size, line->slabs, line->pages_per_slab);
}

/* An extent counts as a slab of one object, and as resident. */
void set_finish_line(struct kmem_cache_stats *line, const struct cache_set *set)
{
    const size_t extents = peek(&set->extents), extent_bytes = peek(&set->extent_bytes);

    line->active_objects += extents;
    line->total_objects += extents;
    line->slabs += extents;
    line->active_bytes += extent_bytes;
    line->bytes += extent_bytes;
    line->resident_bytes += extent_bytes;
    line->limit = 0;
    line->limit_bytes = (size_t)set->quota.limit;
    show_means(line);
}

bool set_add_samples(const struct cache *cache, struct kmem_cache_stats *lines, size_t count)
{
    const struct cache *const original = cache->depot.watch.original;

    for (size_t i = 0; original && original->set && i < count; i++) {
        if (strcmp(lines[i].name, lines[count].name) == 0) {
            set_add_member(&lines[i], &lines[count]);
            show_means(&lines[i]);
            return true;
        }
    }
    return false;
}

struct held_on_node {
    unsigned node;
    size_t blocks;
};

static void count_if_held(const struct slab *slab, void *context)
{
    struct held_on_node *const held = context;

    held->blocks += slab->node == held->node && slab_is_held(slab);
}

/* A census is cheaper, but does not know which nodes the blocks are on. */
static size_t count_held(struct cache *cache, unsigned node)
{
    struct held_on_node held = {node, 0};
    struct census census;

    if (node != NO_NODE && node_count > 1) {
        cache_each_slab(cache, count_if_held, &held);
        return held.blocks;
    }
    depot_census(&cache->depot, &census);
    return census.held;
}

size_t large_class_count(struct cache *cache, unsigned node, size_t bytes,
                         struct kmem_totals *totals)
{
    const size_t size = layout_of(cache)->size;
    const size_t held = bytes ? min_size(bytes / size, count_held(cache, node)) : 0;

    totals->large_blocks += held;
    totals->large_bytes += held * size;
    totals->dirty_bytes += bytes - held * size;
    return held * size;
}
