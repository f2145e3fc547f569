/* SPDX-License-Identifier: MIT */
#include "report/snapshot.h"

#include "cache/registry.h"
#include "options/options.h"
#include "os/fence.h"
#include "page/extent.h"
#include "page/meta.h"
#include "page/pages.h"
#include "page/purge.h"
#include "page/zone.h"
#include "report/sets.h"
#include "slab/budget.h"
#include "thread/census.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Room for what is created while the snapshot is taken. */
#define SPARE_ENTRIES 256

struct alias_store {
    const char **pointers;
    char (*names)[KMEM_MAX_NAME + 1];
    size_t used, capacity;
};

/* The oldest handle names the cache. */
static void read_names(struct cache *cache, struct kmem_cache_stats *stats,
                       struct alias_store *store)
{
    stats->aliases = store ? store->pointers + store->used : NULL;
    lock_acquire(&registry_lock);
    list_for_each (handle, &cache->handles, struct kmem_cache, link) {
        const size_t bytes = strlen(handle->name) + 1;

        stats->object_size = max_size(stats->object_size, handle->size);
        if (!stats->name[0]) {
            memcpy(stats->name, handle->name, bytes);
        } else if (!store) {
            stats->alias_count++;
        } else if (store->used < store->capacity) {
            store->pointers[store->used] = memcpy(store->names[store->used], handle->name, bytes);
            store->used++;
            stats->alias_count++;
        }
    }
    lock_release(&registry_lock);
}

static void read_shape(struct cache *cache, struct kmem_cache_stats *stats)
{
    const struct layout *const layout = layout_of(cache);
    const size_t order = peek(&slabs_of(cache)->order);
    const bool has_sheaves =
        fence_is_cheap() && !(cache->depot.bypass & (BYPASS_NO_SHEAVES | BYPASS_TOOLS));

    stats->id = cache->id;
    stats->flags = layout->flags;
    stats->stride = layout->stride;
    stats->align = layout->align;
    stats->objects_per_slab = layout_objects(layout, page_size << order);
    stats->pages_per_slab = (size_t)1 << order;
    stats->sheaf_capacity = has_sheaves ? cache->depot.largest_capacity / 2 : 0;
    stats->limit = (size_t)cache->depot.objects.limit;
}

/* `resident` has the bytes that the kernel reports for each slot, or is NULL. */
static void read_use(struct cache *cache, struct kmem_cache_stats *stats, const size_t *resident)
{
    struct slab_cache *const slabs = slabs_of(cache);
    struct census census;
    size_t absent_bytes = 0;

    depot_census(&cache->depot, &census);
    for (const struct kmem_cache_node *node = slabs->nodes; node < slabs->nodes + node_count;
         node++) {
        const size_t objects = peek(&node->objects);

        /* Dropped objects that need no constructor can be had at any time. */
        stats->total_objects +=
            objects - (is_constructed(slabs) ? min_size(peek(&node->dropped), objects) : 0);
        stats->slabs += peek(&node->slabs);
        stats->partial_slabs += peek(&node->partial_count);
        stats->empty_slabs += peek(&node->empty_count);
        stats->bytes += peek(&node->bytes);
        absent_bytes += peek(&node->absent_bytes);
    }
    /* Under load the parts are read at different moments, and must still not exceed the whole. */
    census.held -= min_size(census.held, peek(&cache->unchecked.count));
    stats->active_objects = min_size(census.held, stats->total_objects);
    stats->cached_objects =
        min_size(census.in_threads + census.in_barns, stats->total_objects - stats->active_objects);
    const size_t in_barns = min_size(census.in_barns, stats->cached_objects);
    stats->barn_bytes = in_barns * slabs->layout.stride;
    stats->thread_bytes = (stats->cached_objects - in_barns) * slabs->layout.stride;
    stats->active_bytes = stats->active_objects * stats->object_size;
    stats->resident_bytes = resident ? min_size(resident[slabs->slot], stats->bytes)
                                     : stats->bytes - min_size(absent_bytes, stats->bytes);
    stats->reserved_objects = peek(&cache->reserve.count);
    stats->cpu_slabs = census.cpu_slabs;
    stats->retired_slabs = peek(&slabs->retired_count);
    memcpy(stats->counters, census.counters, sizeof(census.counters));
}

static void prefetch(const void *start, size_t bytes)
{
    for (size_t offset = 0; offset < bytes; offset += CACHE_LINE)
        __builtin_prefetch((const char *)start + offset);
}

/* Reading a set is mostly waiting for memory, and each lock stops the processor reading ahead. */
static void prefetch_members(const struct cache_set *set)
{
    set_for_each (member, set) {
        prefetch(member, sizeof(*member));
        prefetch(slabs_of(member)->nodes, offsetof(struct kmem_cache_node, bins));
        prefetch(member->depot.barns, member->depot.barn_count * sizeof(struct barn));
    }
}

static void read_cache(struct cache *cache, struct kmem_cache_stats *stats,
                       struct alias_store *store, const size_t *resident)
{
    memset(stats, 0, sizeof(*stats));
    read_names(cache, stats, store);
    read_shape(cache, stats);
    read_use(cache, stats, resident);
    if (!cache_is_anchor(cache))
        return;
    prefetch_members(cache->set);
    set_for_each (member, cache->set) {
        struct kmem_cache_stats part = {.object_size = layout_of(member)->size};

        if (member != cache) {
            read_use(member, &part, resident);
            set_add_member(stats, &part);
        }
    }
    set_finish_line(stats, cache->set);
}

void stats_read(struct cache *cache, struct kmem_cache_stats *stats)
{
    read_cache(cache, stats, NULL, NULL);
}

static size_t count_handles(void)
{
    size_t count = 0;

    lock_acquire(&registry_lock);
    registry_for_each (cache) {
        list_for_each (handle, &cache->handles, struct kmem_cache, link)
            count++;
    }
    lock_release(&registry_lock);
    return count;
}

static int largest_first(const void *first, const void *second)
{
    const struct kmem_cache_stats *const a = first, *const b = second;

    if (a->bytes != b->bytes)
        return a->bytes > b->bytes ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

/* Slot 0, which no cache has, gathers the pages that are in no slab. */
static void count_resident(const char *page, void *bytes_by_slot)
{
    ((size_t *)bytes_by_slot)[map_slot(map_get(page))] += page_size;
}

int snapshot_take(struct snapshot *snapshot)
{
    const size_t capacity = count_handles() + SPARE_ENTRIES;
    struct alias_store store = {.capacity = capacity};

    snapshot->count = 0;
    snapshot->mapped_bytes =
        capacity * (sizeof(*snapshot->caches) + sizeof(*store.pointers) + sizeof(*store.names)) +
        MAX_SLOTS * sizeof(size_t);
    snapshot->caches = os_map(snapshot->mapped_bytes, page_size, 0);
    if (!snapshot->caches)
        return -ENOMEM;
    store.pointers = (void *)(snapshot->caches + capacity);
    store.names = (void *)(store.pointers + capacity);
    size_t *const resident = (void *)(store.names + capacity);
    const bool measured = pages_each_resident(count_resident, resident);
    for_each_cache (cache) {
        if (snapshot->count == capacity || !cache_has_line(cache))
            continue;
        read_cache(cache, &snapshot->caches[snapshot->count], &store, measured ? resident : NULL);
        snapshot->count += !set_add_samples(cache, snapshot->caches, snapshot->count);
    }
    qsort(snapshot->caches, snapshot->count, sizeof(*snapshot->caches), largest_first);
    return 0;
}

void snapshot_release(struct snapshot *snapshot)
{
    os_unmap(snapshot->caches, snapshot->mapped_bytes);
}

static void add_pages(unsigned node, struct kmem_totals *totals)
{
    const struct extent_usage large = extent_usage(node);
    const size_t reclaimable = min_size(large.reclaimable_bytes, large.bytes);
    size_t dirty = large.kept_bytes;

    totals->reclaimable_bytes += reclaimable;
    totals->unreclaimable_bytes += large.bytes - reclaimable;
    totals->large_blocks += large.kmalloc_blocks;
    totals->large_bytes += large.kmalloc_bytes;
    for (unsigned kind = 0; kind < ARENAS_PER_NODE; kind++)
        dirty += pages_dirty_bytes(ARENA_OF(node, false) + kind);
    totals->dirty_bytes += dirty;
    totals->resident_bytes += large.bytes + dirty;
    totals->mapped_bytes += zone_mapped_bytes(node);
}

void totals_read(unsigned node, struct kmem_totals *totals)
{
    const unsigned first = node == NO_NODE ? 0 : node,
                   end = node == NO_NODE ? node_count : node + 1;

    memset(totals, 0, sizeof(*totals));
    for_each_cache (cache) {
        size_t *const sum = cache_has(cache, SLAB_RECLAIM_ACCOUNT) ? &totals->reclaimable_bytes
                                                                   : &totals->unreclaimable_bytes;
        size_t bytes = 0, absent = 0;

        for (unsigned each = first; each < end; each++) {
            bytes += peek(&slabs_of(cache)->nodes[each].bytes);
            absent += peek(&slabs_of(cache)->nodes[each].absent_bytes);
        }
        totals->resident_bytes += bytes - min_size(absent, bytes);
        *sum += cache->set && cache->set->of_kmalloc ? large_class_count(cache, node, bytes, totals)
                                                     : bytes;
    }
    for (unsigned each = first; each < end; each++)
        add_pages(each, totals);
    if (node == NO_NODE) {
        totals->metadata_bytes = meta_bytes();
        totals->accounted_bytes = (size_t)budget.charged;
        totals->budget_bytes = (size_t)budget.limit;
        const struct rcu_backlog backlog = rcu_backlog();
        totals->rcu_waiting_bytes = backlog.bytes;
        totals->rcu_oldest_ms = backlog.oldest_ms;
    }
}
