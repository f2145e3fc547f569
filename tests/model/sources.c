/* SPDX-License-Identifier: MIT */
/* One cache or set of every kind, and their callbacks. */
#include "model/model.h"

#define POOL_OBJECTS 32
#define RESERVED_OBJECTS 8

struct source sources[] = {
    {.name = "plain", .size = 48},
    {.name = "unsheaved", .size = 72, .flags = SLAB_NO_SHEAVES},
    {.name = "merged-a", .size = 104, .flags = SLAB_MERGEABLE},
    {.name = "merged-b", .size = 100, .flags = SLAB_MERGEABLE},
    {.name = "shuffled", .size = 200, .align = 256, .flags = SLAB_FREELIST_RANDOM},
    {.name = "constructed", .size = 1320, .constructed = true},
    {.name = "typesafe", .size = 728, .flags = SLAB_TYPESAFE_BY_RCU, .constructed = true},
    {.name = "spread", .size = 640, .flags = SLAB_MEM_SPREAD | SLAB_HWCACHE_ALIGN},
    {.name = "evicting", .size = 256, .flags = SLAB_RECLAIM_ACCOUNT},
    {.name = "accounted", .size = 3000, .flags = SLAB_ACCOUNT},
    {.name = "reserving", .size = 96, .reserves = true},
    {.name = "pool", .size = 2048, .flags = SLAB_CACHE_DMA},
    {.name = "wide", .size = 20000},
    {.name = "failing", .size = 32, .flags = SLAB_FAILSLAB},
    {.name = "set", .kind = SET},
    {.name = "unsheaved-set", .kind = SET, .flags = SLAB_NO_SHEAVES},
    {.name = "accounted-set", .kind = SET, .flags = SLAB_ACCOUNT},
    {.name = "kmalloc", .kind = KMALLOC},
};

const size_t source_count = ARRAY_SIZE(sources);

static int construct(void *object, void *context)
{
    struct source *const source = context;

    require(!call.source || call.source == source);
    if (call.source && below(4000) == 0) {
        call.constructor_failed = true;
        return 1;
    }
    memset(object, CONSTRUCTED_BYTE, source->size);
    source->constructions++;
    return 0;
}

static void destruct(void *object, void *context)
{
    struct source *const source = context;

    require(!call.source || call.source == source);
    require(is_filled(object, CONSTRUCTED_BYTE, source->size));
    memset(object, 0, source->size);
    require(source->constructions-- > 0);
}

static size_t evict(size_t wanted, void *source)
{
    const struct call outer = call;
    const size_t first = below(ITEMS);
    size_t freed = 0;

    require(!outer.source || outer.may_destruct_others); /* the same flags forbid both */
    for (size_t i = 0; i < ITEMS && freed < wanted; i++) {
        struct item *const item = item_claim((first + i) % ITEMS);

        if (item && item->held.source == source) {
            item_free(item);
            freed++;
        }
        item_unclaim(item);
    }
    run.evictions += freed;
    call = outer;
    return freed;
}

/* The recipe of kmem_check_usercopy(3). The objects that its slabs hold are then its only bound. */
static void fill_pool(struct source *source)
{
    void *objects[POOL_OBJECTS];

    require(kmem_cache_alloc_bulk(source->cache, __GFP_NOFAIL, POOL_OBJECTS, objects));
    kmem_cache_free_bulk(source->cache, POOL_OBJECTS, objects);
    require(kmem_cache_regions(source->cache, NULL, 0) > 0);
    source->limit = source_stats(source).total_objects;
}

static void open_cache(struct source *source)
{
    struct kmem_cache_args args = {.align = source->align, .context = source};

    if (source->constructed) {
        args.try_ctor = construct;
        args.dtor = destruct;
    }
    if (!(source->flags & SLAB_MERGEABLE))
        args.usersize = source->size;
    source->cache = kmem_cache_create_args(source->name, source->size, &args, source->flags);
    require(source->cache && kmem_cache_size(source->cache) == source->size);
    if (source->flags & SLAB_RECLAIM_ACCOUNT)
        require(kmem_cache_add_shrinker(source->cache, evict, source) == 0);
    if (source->flags & SLAB_FAILSLAB)
        require(kmem_cache_set_failures(source->cache, 0.1, 0, run.seed) == 0);
    if (source->reserves)
        require(kmem_cache_reserve(source->cache, RESERVED_OBJECTS) == 0);
    if (is_fixed_pool(source))
        fill_pool(source);
}

void source_open(struct source *source)
{
    source->limit = 0;
    if (source->kind == CACHE)
        open_cache(source);
    else if (source->kind == SET)
        source->set = make_set(source->name, source->flags);
}

int source_close(struct source *source)
{
    return source->kind == SET ? kmem_buckets_destroy(source->set)
                               : kmem_cache_destroy(source->cache);
}

struct kmem_cache_stats source_stats(const struct source *source)
{
    struct kmem_cache_stats stats;

    require((source->kind == SET ? kmem_buckets_get_stats(source->set, &stats)
                                 : kmem_cache_get_stats(source->cache, &stats)) == 0);
    return stats;
}
