/* SPDX-License-Identifier: MIT */
/* Limits, reserves, shrinkers and the budget. No pool may exceed its limit, or stop short of it. */
#include "scenarios/scenarios.h"

#include <unistd.h>

#define QUOTA 24
#define CONTESTED_LIMIT 300
#define RESERVE 16
#define BUDGET_PAGES 64

enum {
    RATIONED,  /* its limit is the sum of the workers' quotas, so nothing may fail */
    CONTESTED, /* they want more than there is */
    CHANGING,  /* its limit and its reserve come and go */
    BUDGETED
};

static size_t budget(void)
{
    return BUDGET_PAGES * (size_t)sysconf(_SC_PAGESIZE);
}

static size_t evict(size_t wanted, void *pool)
{
    return pool_free_mail(pool, wanted);
}

static void set_limit(struct pool *pool, size_t limit)
{
    pool->limit = (long)limit;
    must(kmem_cache_set_limit(pool->cache, limit));
}

static void prepare(void)
{
    pool_add((struct shape){"rationed", 96, .flags = 0});
    pool_add((struct shape){"contested", 200, SLAB_RECLAIM_ACCOUNT, .cramped = true});
    pool_add((struct shape){"changing", 1024, .cramped = true});
    pool_add((struct shape){"budgeted", 512, .flags = SLAB_ACCOUNT | SLAB_RECLAIM_ACCOUNT});
    library_log_only_faults();
    set_limit(&pools[RATIONED], (size_t)QUOTA * run.threads);
    set_limit(&pools[CONTESTED], CONTESTED_LIMIT);
    kmem_set_budget(budget());
    pools[CONTESTED].may_fail = pools[CHANGING].may_fail = pools[BUDGETED].may_fail = true;
    must(kmem_cache_add_shrinker(pools[CONTESTED].cache, evict, &pools[CONTESTED]));
    must(kmem_cache_add_shrinker(pools[BUDGETED].cache, evict, &pools[BUDGETED]));
}

static void enter(struct worker *worker)
{
    worker->hands[RATIONED].capacity = QUOTA;
}

static void change(struct worker *worker)
{
    struct kmem_totals totals;

    must(kmem_cache_set_limit(pools[CHANGING].cache, one_in(worker, 2) ? pick(worker, 512) : 0));
    must(kmem_cache_reserve(pools[CHANGING].cache, pick(worker, RESERVE)));
    if (kmem_cache_remove_shrinker(pools[BUDGETED].cache, evict, &pools[BUDGETED]) == 0)
        must(kmem_cache_add_shrinker(pools[BUDGETED].cache, evict, &pools[BUDGETED]));
    must(kmem_get_totals(NUMA_NO_NODE, &totals));
    expect(totals.accounted_bytes <= budget(), "%zu bytes exceed the budget",
           totals.accounted_bytes);
}

static void step(struct worker *worker)
{
    struct hand *const hand = any_hand(worker);

    hand_churn(worker, hand, one_in(worker, 4) ? &bulk_calls : &single_calls);
    if (hand != &worker->hands[RATIONED])
        hand_trade(worker, hand);
    if (one_in(worker, 128))
        change(worker);
}

/* Whatever the sleeping workers have cached, exactly the rest of the limit can be had. */
static void fill_to_limit(struct pool *pool, struct hand *hand)
{
    const long room = pool->limit - pool->held;
    void *object;

    while (hand->count < HAND_SIZE && (object = kmem_cache_alloc(pool->cache, __GFP_NOWARN)))
        hand->tickets[hand->count++] = pool_accept(pool, object, 0);
    expect(pool->held == pool->limit || hand->count == HAND_SIZE,
           "%s had room for %ld objects, but gave %zu", pool->shape.name, room, hand->count);
}

static void at_rest(struct worker *worker)
{
    fill_to_limit(&pools[RATIONED], &worker->hands[RATIONED]);
    fill_to_limit(&pools[CONTESTED], &worker->hands[CONTESTED]);
    worker_empty(worker);
}

static void finish(void)
{
    must(kmem_cache_reserve(pools[CHANGING].cache, 0));
}

const struct scenario limits_scenario = {
    .name = "limits",
    .summary = "limits, reserves, shrinkers and the budget",
    .prepare = prepare,
    .enter = enter,
    .step = step,
    .at_rest = at_rest,
    .finish = finish,
};
