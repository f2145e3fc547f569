/* SPDX-License-Identifier: MIT */
#include "reclaim/retry.h"

#include "base/log.h"
#include "cache/registry.h"
#include "options/options.h"
#include "page/extent.h"
#include "reclaim/deferred.h"
#include "reclaim/limit.h"
#include "reclaim/quota.h"
#include "reclaim/shrink.h"
#include "reclaim/shrinker.h"
#include "slab/life.h"
#include "thread/drain.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/resource.h>

#define NOFAIL_PAUSE_US 1000
#define PAUSES_PER_EVICTION 100
#define MAYFAIL_PAUSES 100
/* After a search of the other caches has not helped, a full cache evicts for so long without one.
 */
#define FUTILE_MS 100

static _Atomic uint64_t futile_ms;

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
            depot_drain(&cache->depot); /* it can use its empty slabs as they are */
        else if (competes(cache, request, shortage))
            shrink_slabs(cache);
    }
    if (shortage == SHORT_OF_MEMORY)
        extent_decay(0, 0);
}

static size_t run_own_shrinkers(struct request *request, enum shortage shortage, size_t wanted)
{
    struct thread_state *const state = thread_state();

    if (!request->cache || state->in_shrinker)
        return 0;
    state->evicting_for = shortage == SHORT_OF_LIMIT ? request : NULL;
    const size_t freed = shrinkers_run(request->cache, wanted);
    state->evicting_for = NULL;
    return freed;
}

static size_t run_other_shrinkers(const struct request *request, enum shortage shortage,
                                  size_t wanted)
{
    const size_t bytes = min_size(request->size, KIB * MIB) * min_size(wanted, KIB * MIB);
    size_t freed = 0;

    for_each_cache (cache) {
        if (cache != request->cache && competes(cache, request, shortage))
            freed += shrinkers_run(cache, bytes / layout_of(cache)->stride + 1);
    }
    return freed;
}

/*
 * The cache's own shrinkers come first, since any object of theirs will do, and the first of them
 * is most often at hand. Once memory is on its way through a grace period, evicting more would not
 * bring it sooner.
 */
static bool evict(struct request *request, enum shortage shortage, size_t missing)
{
    const unsigned round = request->tried.shrinker_rounds;
    const size_t deferrals = rcu_deferrals();

    if (round == MAX_SHRINKER_ROUNDS || request->tried.awaits_grace)
        return false;
    const size_t wanted = min_size(missing, MIB) << round;
    const bool own_freed = run_own_shrinkers(request, shortage, wanted);
    if (!own_freed && (shortage == SHORT_OF_LIMIT || !request->tried.shrunk ||
                       !run_other_shrinkers(request, shortage, wanted)))
        return request->batch.wanted && request->batch.taken == request->batch.wanted;
    request->tried.shrinker_rounds++;
    if (request->tried.shrunk)
        release_competitors(request, shortage);
    request->tried.awaits_grace = rcu_deferrals() != deferrals;
    return true;
}

static bool is_patient(struct request *request)
{
    if (!(request->gfp & __GFP_RETRY_MAYFAIL))
        return request->gfp & __GFP_NOFAIL;
    return request->tried.waits++ < MAYFAIL_PAUSES;
}

static bool wait_if_patient(struct request *request, enum shortage shortage)
{
    if (!is_patient(request))
        return false;
    rcu_nudge();
    sleep_us(NOFAIL_PAUSE_US);
    release_competitors(request, shortage);
    request->tried.drained = false;
    /* Others may have taken what the last eviction freed. */
    if (!request->tried.awaits_grace || ++request->tried.pauses % PAUSES_PER_EVICTION == 0) {
        request->tried.shrinker_rounds = 0;
        request->tried.awaits_grace = false;
    }
    return true;
}

static bool may_reclaim(const struct request *request)
{
    return !(request->gfp & (GFP_NOWAIT | __GFP_NORETRY));
}

static bool tighten(struct request *request)
{
    tally(&slabs_of(request->cache)->counters[KMEM_COUNT_LIMIT_HIT], 1);
    limit_tighten(request->cache);
    request->tried.drained = true;
    return true;
}

/*
 * What is cached is not held by the program, so every kind of allocation drains it: when the cache
 * turns tight, and once more before a refusal. A cache that evicts stays tight, and so visits no
 * thread.
 */
static bool retry_at_limit(struct request *request, size_t missing)
{
    const uint64_t token = limit_token(request->cache);

    if (!token)
        return tighten(request);
    if (token != request->tried.limit_token || limit_take_back(request->cache))
        return true;
    if (may_reclaim(request) && evict(request, SHORT_OF_LIMIT, missing))
        return true;
    return !request->tried.drained && tighten(request);
}

/* A cache that lives at the budget would search all threads for each allocation, in vain. */
static bool evicts_first(const struct request *request, enum shortage shortage)
{
    return shortage == SHORT_OF_BUDGET && request->cache && cache_has_shrinkers(request->cache) &&
           request->tried.shrinker_rounds == 0 && peek(&futile_ms) &&
           !has_aged(peek(&futile_ms), clock_ms(), FUTILE_MS);
}

bool retry_is_certain(const struct request *request)
{
    struct cache *const cache = request->cache;

    if (request->tried.shrunk || !may_reclaim(request) || !evicts_first(request, SHORT_OF_BUDGET))
        return false;
    const struct share *const share = cache_share(cache, true);
    return share && share->ran_dry && !slab_next_bytes(slabs_of(cache), share->cpu.node) &&
           !peek(&depot_barn(&cache->depot, share->cpu.node)->objects) &&
           !node_has_slabs(slabs_of(cache), share->cpu.node);
}

static bool retry_for_memory(struct request *request, enum shortage shortage, size_t missing)
{
    if (request->tried.shrunk) {
        if (shortage == SHORT_OF_BUDGET)
            poke(&futile_ms, clock_ms());
        return evict(request, shortage, missing);
    }
    if (evicts_first(request, shortage) && evict(request, shortage, missing))
        return true;
    request->tried.shrunk = true;
    release_competitors(request, shortage);
    return true;
}

bool retry_after(struct request *request, enum shortage shortage, size_t missing)
{
    rcu_hurry();
    if (request->cache && !request->tried.flushed) {
        request->tried.flushed = true;
        if (deferred_flush(request->cache) && shortage != SHORT_OF_CONSTRUCTOR)
            return true;
    }
    if (shortage == SHORT_OF_LIMIT && request_has_quota(request))
        return quota_could_fit(request) &&
               (quota_retry(request) || wait_if_patient(request, shortage));
    if (shortage == SHORT_OF_LIMIT && request->cache && retry_at_limit(request, missing))
        return true;
    if (shortage != SHORT_OF_LIMIT && shortage != SHORT_OF_CONSTRUCTOR && may_reclaim(request) &&
        retry_for_memory(request, shortage, missing))
        return true;
    return wait_if_patient(request, shortage);
}

static void describe(struct text *text, const struct request *request, enum shortage shortage)
{
    struct rlimit locked = {0};

    switch (shortage) {
    case SHORT_OF_LIMIT:
        if (request_has_quota(request))
            text_printf(text, "at its limit of %ld bytes", request->set->quota.limit);
        else
            text_printf(text, "at its limit of %ld objects",
                        request->cache ? request->cache->depot.limit : 0);
        break;
    case SHORT_OF_CONSTRUCTOR:
        text_add(text, "its constructor failed");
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
    /* A set speaks through its anchor, and kmalloc's large blocks have none. */
    struct cache *const cache = request->cache && !request->cache->set ? request->cache
                                : request->set                         ? request->set->anchor
                                                                       : NULL;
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
