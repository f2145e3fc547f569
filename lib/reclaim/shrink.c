/* SPDX-License-Identifier: MIT */
#include "reclaim/shrink.h"

#include "cache/registry.h"
#include "page/extent.h"
#include "reclaim/pass.h"
#include "reclaim/shrinker.h"
#include "reclaim/vanished.h"

static void sweep_whole(struct cache *cache, struct sweep *sweep)
{
    while (vanished_take_back_one())
        continue;
    cache_sweep(cache, sweep);
}

/* Gives back about `bytes` of free pages, of any age. */
static void purge(struct sweep *sweep, size_t bytes)
{
    struct sweep pages = sweep_all();

    pages.wanted = bytes;
    pages_sweep(&(struct pages_cursor){0}, &pages);
    sweep->purged += pages.purged;
}

void shrink_slabs(struct cache *cache, bool trims)
{
    struct sweep sweep = sweep_all();

    sweep.spares_parts = !trims;
    sweep_whole(cache, &sweep);
}

size_t cache_shrink(struct cache *only)
{
    struct sweep sweep = sweep_all();

    if (only) {
        sweep_whole(only, &sweep);
        if (only->depot.watch.stand_ins)
            sweep_whole(only->depot.watch.stand_ins, &sweep);
    } else {
        for_each_cache (cache)
            sweep_whole(cache, &sweep);
    }
    sweep.purged += extent_decay(0, 0);
    purge(&sweep, SIZE_MAX);
    return sweep.purged;
}

static size_t bytes_if_shrinkable(struct cache *cache)
{
    size_t bytes = 0;

    for (unsigned node = 0; cache_has_shrinkers(cache) && node < node_count; node++)
        bytes += peek(&slabs_of(cache)->nodes[node].bytes);
    return bytes;
}

size_t shrinkable_bytes(void)
{
    size_t bytes = 0;

    for_each_cache (cache)
        bytes += bytes_if_shrinkable(cache);
    return bytes;
}

/* Each cache is asked for its part of `bytes`, by its size. False if none freed anything. */
static bool evict_bytes(size_t bytes, struct sweep *sweep)
{
    const size_t total = shrinkable_bytes();
    bool any = false;

    for_each_cache (cache) {
        const size_t own = total ? bytes_if_shrinkable(cache) : 0;
        const size_t part = own ? (size_t)((uint128)min_size(bytes, total) * own / total) : 0;

        if (own && shrinkers_run(cache, part / layout_of(cache)->stride + 1)) {
            sweep_whole(cache, sweep);
            any = true;
        }
    }
    return any;
}

static size_t still_wanted(const struct sweep *sweep, size_t bytes)
{
    return bytes - min_size(bytes, sweep->purged + sweep->promised);
}

static void give_back_cached(size_t bytes, struct sweep *sweep)
{
    sweep->purged += bytes ? extent_decay(0, 0) : 0;
    for_each_cache (cache) {
        purge(sweep, still_wanted(sweep, bytes));
        if (still_wanted(sweep, bytes))
            sweep_whole(cache, sweep);
    }
    purge(sweep, still_wanted(sweep, bytes));
}

size_t shrink_by(size_t bytes)
{
    struct sweep sweep = sweep_all();
    unsigned barren_rounds = 0;

    bytes = min_size(bytes, SIZE_MAX / 2);
    give_back_cached(bytes, &sweep);
    const size_t deferrals = rcu_deferrals();
    /* Once memory is on its way through a grace period, evicting more would not bring it sooner. */
    for (unsigned round = 0;
         round < MAX_SHRINKER_ROUNDS && still_wanted(&sweep, bytes) && rcu_deferrals() == deferrals;
         round++) {
        const size_t wanted = still_wanted(&sweep, bytes);

        if (!evict_bytes(min_size(wanted, SIZE_MAX >> barren_rounds) << barren_rounds, &sweep))
            break;
        /* What they freed may have owned objects of other caches. */
        give_back_cached(bytes, &sweep);
        barren_rounds = still_wanted(&sweep, bytes) == wanted ? barren_rounds + 1 : 0;
    }
    return sweep.purged;
}
