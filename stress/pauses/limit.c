/* SPDX-License-Identifier: MIT */
/* A limit refuses nothing while there is room, and a removed shrinker is not called. */
#include "pauses/tests.h"

#define LIMIT (2 * PER_SLAB)

static void *objects[2 * LIMIT];

static void take_the_rest(void)
{
    take_each(objects + LIMIT, LIMIT - 2);
}

/* It has the rest of one slab in hand, and may not make the second slab that it needs. */
static void failing_bulk_against_allocation(void)
{
    must(kmem_cache_set_limit(cache, LIMIT));
    take_each(objects, 2);
    pause_at(PAUSE_CHARGE, PARTNER, take_the_rest);
    expect(!kmem_cache_alloc_bulk(cache, GFP_NOWAIT | __GFP_NOWARN, PER_SLAB + 1, objects + 2),
           "the bulk call succeeded");
    expect_outcome(RAN_THROUGH);
    must(kmem_cache_set_limit(cache, 0));
}

static void fill_to_limit(void)
{
    while (audit_stats(cache).active_objects < LIMIT)
        take();
    expect(!kmem_cache_alloc(cache, __GFP_NOWARN), "the cache is over its limit");
}

static void push_overtaken_by_limit(void)
{
    must(kmem_cache_set_limit(cache, LIMIT));
    take_each(objects, 2);
    give(objects[1]);
    pause_at(PAUSE_SHEAF_PUSH_CHECKED, PARTNER, fill_to_limit);
    give(objects[0]);
    expect_outcome(RAN_THROUGH);
    on_partner(fill_to_limit);
    must(kmem_cache_set_limit(cache, 0));
}

static void run_dry(void)
{
    while (audit_stats(cache).active_objects < PER_SLAB)
        take_nowait();
    expect(!kmem_cache_alloc(cache, GFP_NOWAIT | __GFP_NOWARN), "GFP_NOWAIT made a slab");
}

static void push_overtaken_in_dry_pool(void)
{
    take_each(objects, 2);
    give(objects[1]);
    pause_at(PAUSE_SHEAF_PUSH_CHECKED, PARTNER, run_dry);
    give(objects[0]);
    expect_outcome(RAN_THROUGH);
    on_partner(run_dry);
}

static size_t must_not_run(size_t wanted, void *context)
{
    (void)context;
    expect(wanted == 0, "a shrinker was called after its removal");
    return 0;
}

static void remove_shrinker(void)
{
    must(kmem_cache_remove_shrinker(cache, must_not_run, NULL));
}

static void shrinker_against_removal(void)
{
    must(kmem_cache_add_shrinker(cache, must_not_run, NULL));
    must(kmem_cache_set_limit(cache, LIMIT));
    pause_at(PAUSE_SHRINKER_FOUND, PARTNER, remove_shrinker);
    fill_to_limit();
    expect_outcome(RAN_THROUGH);
    must(kmem_cache_set_limit(cache, 0));
}

const struct test limit_tests[] = {
    {"a bulk call that fails against an allocation, sheaves", 0, failing_bulk_against_allocation},
    {"a bulk call that fails against an allocation, no-sheaves", SLAB_NO_SHEAVES,
     failing_bulk_against_allocation},
    {"a push that the limit's drain overtakes", 0, push_overtaken_by_limit},
    {"a push that the drain of a dry pool overtakes", 0, push_overtaken_in_dry_pool},
    {"a shrinker's call against its removal", SLAB_NO_SHEAVES | SLAB_RECLAIM_ACCOUNT,
     shrinker_against_removal},
    {0},
};
