/* SPDX-License-Identifier: MIT */
/*
 * Fixed pools, which GFP_NOWAIT may not grow. The workers' quotas add up to what each pool has, so
 * it runs dry all the time, and yet no allocation may fail.
 */
#include "common/audit.h"
#include "scenarios/scenarios.h"

#define QUOTA 16

static size_t pool_objects[MAX_POOLS];

static size_t take_nowait(struct worker *worker, struct pool *pool, void **objects, size_t count)
{
    (void)worker;
    for (size_t i = 0; i < count; i++) {
        objects[i] = kmem_cache_alloc(pool->cache, GFP_NOWAIT);
        expect(objects[i], "%s refused an object while one was free", pool->shape.name);
    }
    return count;
}

static void fill(size_t index)
{
    static void *objects[QUOTA * MAX_THREADS];
    struct kmem_cache *const cache = pools[index].cache;
    const size_t count = (size_t)QUOTA * run.threads;

    must(kmem_cache_set_tunable(cache, KMEM_TUNE_MIN_PARTIAL, count));
    expect(kmem_cache_alloc_bulk(cache, GFP_KERNEL, count, objects), "cannot fill a pool");
    kmem_cache_free_bulk(cache, count, objects);
    pool_objects[index] = audit_stats(cache).total_objects;
}

static void prepare(void)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    pool_add((struct shape){"buffers", 2048, .cramped = true});
    pool_add((struct shape){"records", 256, .cramped = true});
    pool_add((struct shape){"constructed", 504, .constructed = true, .cramped = true});
    for (size_t each = 0; each < pool_count; each++)
        fill(each);
}

static void enter(struct worker *worker)
{
    for (size_t each = 0; each < pool_count; each++)
        worker->hands[each].capacity = QUOTA;
}

static void step(struct worker *worker)
{
    const struct calls calls = {take_nowait,
                                one_in(worker, 4) ? bulk_calls.give : single_calls.give};
    struct hand *const hand = any_hand(worker);

    hand_give(worker, hand, &calls, 1 + pick(worker, one_in(worker, 8) ? QUOTA : 2));
    if (!one_in(worker, 8))
        hand_take(worker, hand, &calls, QUOTA);
}

static void at_rest(struct worker *worker)
{
    (void)worker;
    for (size_t each = 0; each < pool_count; each++)
        expect(audit_stats(pools[each].cache).total_objects == pool_objects[each],
               "%s has changed its size", pools[each].shape.name);
}

const struct scenario fixed_scenario = {
    .name = "fixed",
    .summary = "fixed pools run dry, and refuse nothing while an object is free",
    .prepare = prepare,
    .enter = enter,
    .step = step,
    .at_rest = at_rest,
};
