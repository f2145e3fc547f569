/* SPDX-License-Identifier: MIT */
#include "reclaim/retry.h"

#include "base/log.h"
#include "base/options.h"
#include "cache/registry.h"
#include "page/extent.h"
#include "reclaim/deferred.h"
#include "reclaim/limit.h"
#include "reclaim/shrink.h"
#include "reclaim/shrinker.h"
#include "thread/drain.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/resource.h>

/* Each round asks for twice as much: what is freed may be scattered, or taken by others. */
#define MAX_SHRINKER_ROUNDS 24
#define NOFAIL_PAUSE_US 1000
#define PAUSES_PER_EVICTION 100

static bool competes(const struct cache *cache, const struct request *request,
                     enum shortage shortage)
{
    if (shortage == SHORT_OF_BUDGET)
        return cache_has(cache, SLAB_ACCOUNT);
    return shortage == SHORT_OF_MEMORY || cache == request->cache;
}

static void release_competitors(const struct request *request, enum shortage shortage)
{
    if (shortage == SHORT_OF_LIMIT) /* it counts objects, not slabs */
        return;
    for_each_cache (cache) {
        if (cache == request->cache && cache_has(cache, SLAB_TYPESAFE_BY_RCU))
            depot_drain(&cache->depot, 0, SIZE_MAX); /* it can use its empty slabs as they are */
        else if (competes(cache, request, shortage))
            shrink_slabs(cache);
    }
    if (shortage == SHORT_OF_MEMORY)
        extent_decay(0, 0);
}

/* The cache's own shrinkers come first, since any object of theirs will do. */
static bool run_shrinkers(struct request *request, enum shortage shortage, size_t missing)
{
    const unsigned round = request->tried.shrinker_rounds;

    if (round == MAX_SHRINKER_ROUNDS || request->tried.awaits_grace)
        return false;
    const size_t wanted = min_size(missing, MIB) << round;
    size_t freed = request->cache ? shrinkers_run(request->cache, wanted) : 0;
    if (!freed && shortage != SHORT_OF_LIMIT) {
        const size_t bytes = min_size(request->size, KIB * MIB) * min_size(wanted, KIB * MIB);

        for_each_cache (cache) {
            if (cache != request->cache && competes(cache, request, shortage))
                freed += shrinkers_run(cache, bytes / layout_of(cache)->stride + 1);
        }
    }
    request->tried.shrinker_rounds += freed != 0;
    return freed != 0;
}

/* Once memory is on its way through a grace period, evicting more would not bring it sooner. */
static bool evict(struct request *request, enum shortage shortage, size_t missing)
{
    const size_t deferrals = rcu_deferrals();

    if (!run_shrinkers(request, shortage, missing))
        return false;
    release_competitors(request, shortage);
    request->tried.awaits_grace = rcu_deferrals() != deferrals;
    return true;
}

static bool wait_if_nofail(struct request *request, enum shortage shortage)
{
    if (!(request->gfp & __GFP_NOFAIL))
        return false;
    rcu_nudge();
    sleep_us(NOFAIL_PAUSE_US);
    release_competitors(request, shortage);
    /* Others may have taken what the last eviction freed. */
    if (!request->tried.awaits_grace || ++request->tried.pauses % PAUSES_PER_EVICTION == 0) {
        request->tried.shrinker_rounds = 0;
        request->tried.awaits_grace = false;
    }
    return true;
}

/* What is cached elsewhere is not held by the program, so every kind of allocation drains it. */
static bool tighten(struct request *request)
{
    if (limit_stayed_tight(request->cache, request->tried.limit_token))
        return false;
    tally(&slabs_of(request->cache)->counters[KMEM_COUNT_LIMIT_HIT], 1);
    request->tried.limit_token = limit_tighten(request->cache);
    return true;
}

bool retry_after(struct request *request, enum shortage shortage, size_t missing)
{
    if (shortage == SHORT_OF_LIMIT && tighten(request))
        return true;
    if (request->cache && !request->tried.flushed) {
        request->tried.flushed = true;
        if (deferred_flush(request->cache))
            return true;
    }
    if (request->gfp & (GFP_NOWAIT | __GFP_NORETRY))
        return false;
    request->tried.limit_token = 0;
    if (shortage != SHORT_OF_LIMIT && !request->tried.shrunk) {
        request->tried.shrunk = true;
        release_competitors(request, shortage);
        return true;
    }
    return evict(request, shortage, missing) || wait_if_nofail(request, shortage);
}

static void describe(struct text *text, const struct request *request, enum shortage shortage)
{
    struct rlimit locked = {0};

    switch (shortage) {
    case SHORT_OF_LIMIT:
        text_printf(text, "at its limit of %ld objects",
                    request->cache ? request->cache->depot.limit : 0);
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

void retry_give_up(const struct request *request, enum shortage shortage)
{
    static _Atomic uint64_t large_warned_ms;
    struct cache *const cache = request->cache;
    char buffer[1536];

    if (cache)
        tally(&slabs_of(cache)->counters[KMEM_COUNT_ALLOC_FAIL], 1);
    if (!(request->gfp & __GFP_NOWARN) &&
        log_is_due(cache ? &cache->warned_ms : &large_warned_ms)) {
        struct text message = text_open(buffer, sizeof(buffer), -1);

        log_begin(&message, cache ? layout_of(cache)->name : LARGE_NAME);
        text_printf(&message, "allocation of %zu bytes failed: ", request->size);
        describe(&message, request, shortage);
        text_add(&message, "\n");
        log_send(&message, KMEM_LOG_WARNING);
    }
    errno = ENOMEM;
}
