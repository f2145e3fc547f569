/* SPDX-License-Identifier: MIT */
#include "cache/reclaim.h"

#include "cache/free.h"
#include "cache/limit.h"
#include "cache/registry.h"
#include "cache/shrinker.h"
#include "page/large.h"
#include "page/pages.h"
#include "slab/life.h"
#include "slab/node.h"
#include "sys/log.h"
#include "sys/options.h"
#include "thread/drain.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/resource.h>

/* Each round asks for twice as much: what is freed may be scattered, or taken by others. */
#define MAX_SHRINKER_ROUNDS 24
#define NOFAIL_PAUSE_US 1000
#define PAUSES_PER_EVICTION 100

static void release_unused(struct cache *cache)
{
    slabs_of(cache)->shrinks++;
    cache_unpark(cache);
    depot_drain(&cache->depot, 0, SIZE_MAX);
    for (unsigned node = 0; node < node_count; node++) {
        node_retire_empty(slabs_of(cache), node, 0, SIZE_MAX);
        node_sort_partial(slabs_of(cache), node);
    }
    /* TYPESAFE slabs miss the purge that follows a shrink, so they see to their own. */
    slab_release_retired(slabs_of(cache), cache_has(cache, SLAB_TYPESAFE_BY_RCU));
}

size_t reclaim_shrink(struct cache *only)
{
    if (only) {
        release_unused(only);
    } else {
        for_each_cache (cache)
            release_unused(cache);
    }
    const size_t unmapped = large_decay(0, 0);
    return unmapped + pages_purge();
}

static bool competes(const struct cache *cache, const struct effort *effort, enum shortage shortage)
{
    if (shortage == SHORT_OF_BUDGET)
        return cache_has(cache, SLAB_ACCOUNT);
    return shortage == SHORT_OF_MEMORY || cache == effort->cache;
}

static void release_competitors(const struct effort *effort, enum shortage shortage)
{
    if (shortage == SHORT_OF_LIMIT) /* it counts objects, not slabs */
        return;
    for_each_cache (cache) {
        if (cache == effort->cache && cache_has(cache, SLAB_TYPESAFE_BY_RCU))
            depot_drain(&cache->depot, 0, SIZE_MAX); /* it can use its empty slabs as they are */
        else if (competes(cache, effort, shortage))
            release_unused(cache);
    }
    if (shortage == SHORT_OF_MEMORY)
        large_decay(0, 0);
}

/* The cache's own shrinkers come first, since any object of theirs will do. */
static bool run_shrinkers(struct effort *effort, enum shortage shortage, size_t missing)
{
    const unsigned round = effort->shrinker_rounds;

    if (round == MAX_SHRINKER_ROUNDS || effort->awaits_grace)
        return false;
    const size_t wanted = min_size(missing, MIB) << round;
    size_t freed = effort->cache ? shrinkers_run(effort->cache, wanted) : 0;
    if (!freed && shortage != SHORT_OF_LIMIT) {
        const size_t bytes = min_size(effort->bytes, KIB * MIB) * min_size(wanted, KIB * MIB);

        for_each_cache (cache) {
            if (cache != effort->cache && competes(cache, effort, shortage))
                freed += shrinkers_run(cache, bytes / layout_of(cache)->stride + 1);
        }
    }
    effort->shrinker_rounds += freed != 0;
    return freed != 0;
}

/* Once memory is on its way through a grace period, evicting more would not bring it sooner. */
static bool evict(struct effort *effort, enum shortage shortage, size_t missing)
{
    const size_t deferrals = rcu_deferrals();

    if (!run_shrinkers(effort, shortage, missing))
        return false;
    release_competitors(effort, shortage);
    effort->awaits_grace = rcu_deferrals() != deferrals;
    return true;
}

static bool wait_if_nofail(struct effort *effort, enum shortage shortage)
{
    if (!(effort->gfp & __GFP_NOFAIL))
        return false;
    rcu_nudge();
    os_sleep_us(NOFAIL_PAUSE_US);
    release_competitors(effort, shortage);
    /* Others may have taken what the last eviction freed. */
    if (!effort->awaits_grace || ++effort->pauses % PAUSES_PER_EVICTION == 0) {
        effort->shrinker_rounds = 0;
        effort->awaits_grace = false;
    }
    return true;
}

/* What is cached elsewhere is not held by the program, so every kind of allocation drains it. */
static bool tighten(struct effort *effort)
{
    if (limit_stayed_tight(effort->cache, effort->limit_token))
        return false;
    tally(&slabs_of(effort->cache)->counters[KMEM_COUNT_LIMIT_HIT], 1);
    effort->limit_token = limit_tighten(effort->cache);
    return true;
}

bool reclaim_for(struct effort *effort, enum shortage shortage, size_t missing)
{
    if (shortage == SHORT_OF_LIMIT && tighten(effort))
        return true;
    if (effort->cache && !effort->unparked) {
        effort->unparked = true;
        if (cache_unpark(effort->cache))
            return true;
    }
    if (effort->gfp & (GFP_NOWAIT | __GFP_NORETRY))
        return false;
    effort->limit_token = 0;
    if (shortage != SHORT_OF_LIMIT && !effort->shrunk) {
        effort->shrunk = true;
        release_competitors(effort, shortage);
        return true;
    }
    return evict(effort, shortage, missing) || wait_if_nofail(effort, shortage);
}

static void describe(struct text *text, const struct effort *effort, enum shortage shortage)
{
    struct rlimit locked = {0};

    switch (shortage) {
    case SHORT_OF_LIMIT:
        text_printf(text, "at its limit of %ld objects",
                    effort->cache ? effort->cache->depot.limit : 0);
        break;
    case SHORT_OF_BUDGET:
        text_printf(text, "over the budget of %" PRIu64 " bytes", options.budget);
        break;
    case SHORT_OF_MEMLOCK:
        getrlimit(RLIMIT_MEMLOCK, &locked);
        text_printf(text, "cannot lock memory: RLIMIT_MEMLOCK is %ju bytes",
                    (uintmax_t)locked.rlim_cur);
        break;
    case SHORT_OF_SLABS:
        text_add(text, "nothing is free, and GFP_NOWAIT may not map memory");
        break;
    default:
        text_add(text, "out of memory");
    }
}

void reclaim_give_up(const struct effort *effort, enum shortage shortage)
{
    static _Atomic uint64_t large_warned_ms;
    struct cache *const cache = effort->cache;
    char buffer[1536];

    if (cache)
        tally(&slabs_of(cache)->counters[KMEM_COUNT_ALLOC_FAIL], 1);
    if (!(effort->gfp & __GFP_NOWARN) && log_is_due(cache ? &cache->warned_ms : &large_warned_ms)) {
        struct text message = text_open(buffer, sizeof(buffer), -1);

        log_begin(&message, cache ? layout_of(cache)->name : LARGE_NAME);
        text_printf(&message, "allocation of %zu bytes failed: ", effort->bytes);
        describe(&message, effort, shortage);
        text_add(&message, "\n");
        log_send(&message, KMEM_LOG_WARNING);
    }
    errno = ENOMEM;
}
