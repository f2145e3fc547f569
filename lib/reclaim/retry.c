/* SPDX-License-Identifier: MIT */
#include "reclaim/retry.h"

#include "base/log.h"
#include "cache/registry.h"
#include "page/extent.h"
#include "reclaim/deferred.h"
#include "reclaim/shrink.h"
#include "reclaim/shrinker.h"
#include "thread/drain.h"

#include <limits.h>
#include <sys/resource.h>

#define NOFAIL_PAUSE_US 1000
#define PAUSES_PER_EVICTION 100
#define MAYFAIL_PAUSES 100
/* When a search of the other caches has not helped, a cache evicts for so long without one. */
#define FUTILE_MS 100
/* Other caches lose this part more in each round, so at most so much more than had to go. */
#define EVICTION_STEP 16
#define EVICTION_ROUNDS 256
/* The wait for another thread's housekeeping has a bound, since its callback may wait for ours. */
#define IN_HAND_PAUSE_US 100
#define IN_HAND_PAUSES 2000

static _Atomic uint64_t futile_ms;

/* What each step is told. */
struct need {
    struct request *request;
    enum shortage shortage;
    size_t missing; /* objects */
    unsigned round; /* how often the step has been taken already */
};

static struct cache_set *set_at_limit(const struct need *need)
{
    struct cache_set *const set = need->request->set;

    return need->shortage == SHORT_OF_LIMIT && set && !set->of_kmalloc ? set : NULL;
}

static bool finish_deferred(const struct need *need)
{
    return need->request->cache && deferred_flush(need->request->cache);
}

/* A refusal is right only if the cache was tight and drained from before the try until now. */
static bool tighten(const struct need *need)
{
    struct cache *const cache = need->request->cache;
    struct cache_set *const set = set_at_limit(need);

    if (!set && !cache)
        return false;
    const uint64_t token = limit_token(set ? &set->quota : &cache->depot.objects);
    if (token)
        return token != (set ? need->request->tried.set_token : need->request->tried.token);
    if (need->shortage == SHORT_OF_LIMIT)
        tally(&slabs_of(set ? set->anchor : cache)->counters[KMEM_COUNT_LIMIT_HIT], 1);
    if (set)
        limit_tighten_set(set);
    else
        limit_tighten(cache);
    return true;
}

static bool take_back_handed_over(const struct need *need)
{
    return need->request->cache && limit_take_back(need->request->cache);
}

static bool drain_own(const struct need *need)
{
    if (need->request->cache)
        depot_drain(&need->request->cache->depot);
    return need->request->cache != NULL;
}

static bool competes(const struct cache *cache, const struct need *need)
{
    if (need->shortage == SHORT_OF_BUDGET)
        return cache_has(cache, SLAB_ACCOUNT);
    return need->shortage == SHORT_OF_MEMORY ||
           (need->shortage == SHORT_OF_MEMLOCK && cache == need->request->cache);
}

static bool shrink_competitors(const struct need *need)
{
    for_each_cache (cache) {
        if (cache == need->request->cache && cache_has(cache, SLAB_TYPESAFE_BY_RCU))
            depot_drain(&cache->depot); /* it can use its empty slabs as they are */
        else if (competes(cache, need))
            shrink_slabs(cache, cache != need->request->cache);
    }
    if (need->shortage == SHORT_OF_MEMORY)
        extent_decay(0, 0);
    need->request->tried.has_shrunk = true;
    return true;
}

/*
 * What the program has freed may have owned objects of other caches. Once memory is on its way
 * through a grace period, evicting more would not bring it sooner.
 */
static bool finish_eviction(const struct need *need, size_t deferrals)
{
    if (need->request->tried.has_shrunk && need->shortage != SHORT_OF_LIMIT)
        shrink_competitors(need);
    need->request->tried.awaits_grace = rcu_deferrals() != deferrals;
    return true;
}

/* Calls the cache's own shrinkers. Any object that they free can serve the allocation. */
static bool evict_own(const struct need *need)
{
    struct request *const request = need->request;
    struct thread_state *const state = thread_state();
    const size_t deferrals = rcu_deferrals();

    if (!request->cache || state->in_shrinker || request->tried.awaits_grace)
        return false;
    if (need->shortage == SHORT_OF_BUDGET && request->tried.has_shrunk)
        poke(&futile_ms, clock_ms());
    state->evicting_for = need->shortage == SHORT_OF_LIMIT ? request : NULL;
    const size_t freed = shrinkers_run(request->cache, min_size(need->missing, MIB) << need->round);
    state->evicting_for = NULL;
    if (!freed)
        return request->batch.wanted && request->batch.taken == request->batch.wanted;
    return finish_eviction(need, deferrals);
}

/* If shrinking other caches has lately been in vain, this evicts without trying that first. */
static bool evict_own_first(const struct need *need)
{
    return peek(&futile_ms) && !has_aged(peek(&futile_ms), clock_ms(), FUTILE_MS) &&
           !need->request->tried.has_shrunk && evict_own(need);
}

/* Calls other caches' shrinkers. It asks for more each time, since only a whole free page helps. */
static bool evict_others(const struct need *need)
{
    struct request *const request = need->request;
    const size_t needed = min_size(request->size, KIB * MIB) * min_size(need->missing, KIB * MIB);
    const size_t bytes = max_size(needed, request->tried.evicted_bytes / EVICTION_STEP);
    const size_t deferrals = rcu_deferrals();
    size_t freed = 0;

    if (request->tried.awaits_grace)
        return false;
    for_each_cache (cache) {
        if (cache != request->cache && competes(cache, need))
            freed += shrinkers_run(cache, bytes / layout_of(cache)->stride + 1);
    }
    request->tried.evicted_bytes += min_size(bytes, SIZE_MAX / 2 / EVICTION_ROUNDS);
    return freed && finish_eviction(need, deferrals);
}

static bool find_late_frees(const struct need *need)
{
    struct cache *const cache = need->request->cache;

    return (cache || set_at_limit(need)) && limit_find_late_frees(cache, set_at_limit(need));
}

/* Another thread has had memory in hand during the try, which may be free by now or soon. */
static bool wait_for_housekeeping(const struct need *need)
{
    struct cache *const cache = need->request->cache;

    if (need->shortage == SHORT_OF_SLABS && (!cache || is_constructed(slabs_of(cache))))
        return false; /* what it has in hand will need a constructor */
    const uint64_t in_hand = *retry_in_hand(need->request);
    const bool waits = in_hand_is_worth_waiting(in_hand);
    if (waits)
        sleep_us(IN_HAND_PAUSE_US);
    return waits || in_hand != need->request->tried.in_hand;
}

static bool wait_if_patient(const struct need *need)
{
    struct request *const request = need->request;
    const gfp_t gfp = request->gfp;

    if (gfp & __GFP_RETRY_MAYFAIL ? request->tried.pauses == MAYFAIL_PAUSES : !(gfp & __GFP_NOFAIL))
        return false;
    rcu_nudge();
    sleep_us(NOFAIL_PAUSE_US);
    /* All steps start over, since others may have taken what they freed. */
    const unsigned pauses = request->tried.pauses + 1;
    request->tried = (struct tried){.pauses = pauses,
                                    .awaits_grace = request->tried.awaits_grace &&
                                                    pauses % PAUSES_PER_EVICTION != 0};
    return true;
}

#define AT_LIMIT (1U << SHORT_OF_LIMIT)
#define IF_DRY (1U << SHORT_OF_SLABS) /* and the allocation may not grow the cache */
#define AT_BUDGET (1U << SHORT_OF_BUDGET)
#define NO_PAGES (AT_BUDGET | 1U << SHORT_OF_MEMORY | 1U << SHORT_OF_MEMLOCK)

/* docs/reclaim.md has the same table. Each step returns whether another try is worth while. */
static const struct step {
    bool (*take)(const struct need *need);
    unsigned shortages;
    bool reclaims; /* so GFP_NOWAIT and __GFP_NORETRY skip it */
    unsigned rounds;
} steps[RETRY_STEPS] = {
    {finish_deferred, AT_LIMIT | IF_DRY | NO_PAGES, false, 1},
    {tighten, AT_LIMIT | IF_DRY, false, UINT_MAX},
    {take_back_handed_over, AT_LIMIT, false, UINT_MAX},
    {evict_own_first, AT_BUDGET, true, 1},
    {drain_own, NO_PAGES, true, 1},
    {shrink_competitors, NO_PAGES, true, 1},
    {evict_own, AT_LIMIT | NO_PAGES, true, MAX_SHRINKER_ROUNDS},
    {evict_others, NO_PAGES, true, EVICTION_ROUNDS},
    {tighten, AT_BUDGET, true, UINT_MAX}, /* others may have cached objects since the drain */
    {find_late_frees, AT_LIMIT | IF_DRY | AT_BUDGET, false, UINT_MAX},
    {wait_for_housekeeping, IF_DRY | AT_BUDGET, false, IN_HAND_PAUSES},
    {wait_if_patient, UINT_MAX, false, UINT_MAX},
};

bool retry_after(struct request *request, enum shortage shortage, size_t missing)
{
    const bool may_reclaim = !(request->gfp & (GFP_NOWAIT | __GFP_NORETRY));
    struct need need = {request, shortage, missing, 0};
    const size_t quota = set_at_limit(&need) ? (size_t)request->set->quota.limit : 0;

    if (quota && (request->cache ? layout_of(request->cache)->size : request->size) > quota)
        return false;
    rcu_hurry();
    for (size_t each = 0; each < RETRY_STEPS; each++) {
        const struct step *const step = &steps[each];

        need.round = request->tried.rounds[each];
        if ((step->shortages >> shortage & 1) && (may_reclaim || !step->reclaims) &&
            need.round < step->rounds && step->take(&need)) {
            request->tried.rounds[each]++;
            retry_begin_try(request);
            return true;
        }
    }
    return false;
}

static void describe(struct text *text, const struct request *request, enum shortage shortage)
{
    struct rlimit locked = {0};

    switch (shortage) {
    case SHORT_OF_LIMIT:
        if (request->set && !request->set->of_kmalloc)
            text_printf(text, "at its limit of %ld bytes", request->set->quota.limit);
        else
            text_printf(text, "at its limit of %ld objects",
                        request->cache ? request->cache->depot.objects.limit : 0);
        break;
    case SHORT_OF_CONSTRUCTOR:
        text_add(text, "its constructor failed");
        break;
    case SHORT_OF_BUDGET:
        text_printf(text, "over the budget of %ld bytes", budget.limit);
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
    /* A set's failures are counted in its anchor. kmalloc's large blocks have no anchor. */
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
