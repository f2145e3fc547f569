/* SPDX-License-Identifier: MIT */
/* A cache that lives at its limit or at the budget. */
#include "support/test.h"

#define FULL 1024
#define SIZE 1024

static struct kmem_cache *cache;
static void *ring[FULL];
static size_t oldest;

static size_t evict(size_t wanted, void *unused)
{
    (void)unused;
    for (size_t i = 0; i < wanted; i++)
        free_each(cache, &ring[oldest++ % FULL], 1);
    return wanted;
}

static void fill(slab_flags_t flags, kmem_shrinker_fn *shrinker)
{
    cache = make_cache(SIZE, flags | SLAB_RECLAIM_ACCOUNT);
    kmem_set_decay(KMEM_DECAY_NEVER);
    kmem_set_budget((size_t)FULL * SIZE);
    require(kmem_cache_set_limit(cache, flags & SLAB_ACCOUNT ? 0 : FULL) == 0);
    require(kmem_cache_add_shrinker(cache, shrinker, NULL) == 0);
    for (int thread = 0; thread < 4; thread++)
        worker_warm(worker_start(), cache, 10);
    assert_count(alloc_until_failure(cache, GFP_KERNEL, ring, FULL), ==, FULL);
    assert_count(oldest, ==, 0);
}

static void replace(size_t count)
{
    while (count--) {
        void *const object = alloc_one(cache);

        require(!ring[(oldest - 1) % FULL]);
        ring[(oldest - 1) % FULL] = object;
    }
}

TEST_MODES(eviction, at_a_limit_drains_no_thread)
{
    fill(mode, evict);
    replace(1);
    const uint64_t drains = counter_of(cache, KMEM_COUNT_LIMIT_HIT);
    replace(10000);
    assert_count(counter_of(cache, KMEM_COUNT_LIMIT_HIT), ==, drains);
    assert_count(oldest, ==, 10001);
}

/* A search of the threads would take the evicted object from the caller's own sheaf. */
TEST(eviction, at_the_budget_seldom_does)
{
    fill(SLAB_ACCOUNT, evict);
    const uint64_t start_ms = now_ms(), steals = counter_of(cache, KMEM_COUNT_SHEAF_STEAL);
    replace(10000);
    assert_count(counter_of(cache, KMEM_COUNT_SHEAF_STEAL) - steals, <=,
                 2 + (now_ms() - start_ms) / 50);
    assert_count(oldest, ==, 10000);
}

static size_t evict_and_allocate(size_t wanted, void *unused)
{
    evict(wanted, unused);
    kmem_cache_free(cache, alloc_one(cache));
    return wanted;
}

TEST_MODES(eviction, a_shrinker_may_use_the_room_that_it_has_made)
{
    fill(mode, evict_and_allocate);
    replace(100);
    assert_count(stats_of(cache).active_objects, ==, FULL);
}

TEST(eviction, a_handler_is_told_to_try_again_while_other_threads_cache_the_room)
{
    cache = make_cache(64, 0);
    kmem_set_decay(KMEM_DECAY_NEVER);
    cr_assert_eq(kmem_cache_set_limit(cache, 8), 0);
    worker_warm(worker_start(), cache, 8);
    if (!stats_of(cache).sheaf_capacity)
        cr_skip_test("this host has no sheaves");
    assert_fails(kmem_cache_alloc_nolock(cache), EAGAIN);
    alloc_many(cache, 8);
    assert_fails(kmem_cache_alloc_nolock(cache), ENOMEM);
}
