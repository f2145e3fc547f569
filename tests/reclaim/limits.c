/* SPDX-License-Identifier: MIT */
/* Exact limits, and the budget of SLAB_ACCOUNT caches. */
#include "support/test.h"

#include <stdatomic.h>
#include <sys/resource.h>

#define LIMIT 32

static size_t alloc_all(struct kmem_cache *cache, gfp_t gfp, void **objects, size_t capacity)
{
    const size_t count = alloc_until_failure(cache, gfp | __GFP_NOWARN, objects, capacity);

    cr_assert_eq(errno, ENOMEM);
    return count;
}

static void warm_a_thread_on_each_node(struct kmem_cache *cache, size_t count)
{
    for (size_t i = 0; i < 3; i++) {
        struct worker *const sleeper = worker_start();

        worker_bind(sleeper, (int)(i % kmem_nodes(NULL, 0)));
        worker_warm(sleeper, cache, count);
    }
}

TEST_MODES_AND_NODES(limits, exactly_32_whatever_other_threads_have_cached)
{
    const gfp_t kinds[] = {GFP_KERNEL, __GFP_NORETRY, GFP_NOWAIT, GFP_ATOMIC};
    void *objects[2 * LIMIT];

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t i = 0; i < 2 * ARRAY_SIZE(kinds); i++) {
        struct kmem_cache *const cache = make_cache(64, mode);

        kmem_cache_free(cache, alloc_one(cache));
        if (i % 2)
            warm_a_thread_on_each_node(cache, 1000);
        cr_assert_eq(kmem_cache_set_limit(cache, LIMIT), 0);
        if (i % 2 == 0)
            warm_a_thread_on_each_node(cache, LIMIT / 2);
        assert_count(alloc_all(cache, kinds[i / 2], objects, ARRAY_SIZE(objects)), ==, LIMIT);
    }
}

TEST_MODES(limits, a_free_in_any_thread_makes_room_for_one)
{
    struct kmem_cache *const cache = make_cache(64, mode);
    struct worker *const worker = worker_start();

    kmem_cache_set_limit(cache, LIMIT);
    void **const objects = alloc_many(cache, LIMIT);
    for (size_t round = 0; round < 1500; round++) {
        void *taken[2];

        worker_free(worker, cache, objects, 1);
        assert_count(alloc_all(cache, GFP_KERNEL, taken, 2), ==, 1);
        objects[0] = taken[0];
    }
}

TEST_MODES(limits, can_be_lowered_below_what_is_held_raised_and_lifted)
{
    struct kmem_cache *const cache = make_cache(64, mode);
    void **const objects = alloc_many(cache, 100);

    kmem_cache_set_limit(cache, 10);
    assert_count(stats_of(cache).limit, ==, 10);
    free_each(cache, objects, 90);
    assert_count(alloc_all(cache, GFP_KERNEL, objects, 90), ==, 0);
    kmem_cache_set_limit(cache, 11);
    assert_count(alloc_all(cache, GFP_KERNEL, objects, 90), ==, 1);
    kmem_cache_set_limit(cache, SIZE_MAX);
    alloc_many(cache, 5000);
    kmem_cache_set_limit(cache, 0);
    alloc_many(cache, 5000);
}

TEST_MODES(limits, bind_every_kind_of_call)
{
    struct kmem_cache *const cache = make_cache(64, mode);
    void *objects[LIMIT + 1];

    cr_assert_eq(kmem_cache_reserve(cache, 8), 0);
    kmem_cache_set_limit(cache, LIMIT);
    log_capture();
    assert_fails(kmem_cache_alloc_bulk(cache, GFP_KERNEL, LIMIT + 1, objects), ENOMEM);
    assert_logged("at its limit of 32 objects");
    alloc_one(cache);
    assert_fails(kmem_cache_alloc_bulk(cache, GFP_KERNEL, LIMIT, objects), ENOMEM);
    assert_count(stats_of(cache).active_objects, ==, 1);
    assert_count(kmem_cache_alloc_bulk(cache, GFP_KERNEL, LIMIT - 1, objects), ==, LIMIT - 1);
    assert_fails(kmem_cache_zalloc(cache, GFP_KERNEL), ENOMEM);
    assert_fails(kmem_cache_alloc_node(cache, GFP_KERNEL, kmem_thread_node()), ENOMEM);
    assert_fails(kmem_cache_alloc(cache, GFP_ATOMIC), ENOMEM);
    assert_fails(kmem_cache_alloc_nolock(cache), ENOMEM);
}

#define RACERS 4

struct race {
    struct kmem_cache *cache;
    size_t share;
    atomic_size_t held;
};

static void take_all_there_is(void *context)
{
    struct race *const race = context;

    while (kmem_cache_alloc(race->cache, __GFP_NOWARN))
        race->held++;
}

TEST_MODES(limits, racing_threads_get_exactly_the_limit_between_them)
{
    for (size_t limit = 1; limit < 100000; limit += 1 + limit / 2) {
        struct race race = {.cache = make_cache(16, mode)};

        kmem_cache_set_limit(race.cache, limit);
        run_threads(RACERS, take_all_there_is, &race);
        assert_count(race.held, ==, limit);
    }
}

static void take_own_share(void *context)
{
    const struct race *const race = context;
    void **const objects = make_array(race->share);

    for (size_t done = 0; done < 300000; done += race->share) {
        require(alloc_until_failure(race->cache, GFP_KERNEL, objects, race->share) == race->share);
        free_each(race->cache, objects, race->share);
    }
}

TEST_MODES(limits, racing_threads_within_the_limit_never_fail)
{
    for (size_t share = 1; share <= 4096; share *= 8) {
        struct race race = {.cache = make_cache(64, mode), .share = share};

        kmem_cache_set_limit(race.cache, RACERS * share);
        run_threads(RACERS, take_own_share, &race);
        destroy_cache(race.cache);
    }
}

TEST_MODES_AND_NODES(budget, is_shared_by_accounted_caches_only)
{
    struct kmem_cache *const first = make_cache(1024, mode | SLAB_ACCOUNT);
    struct kmem_cache *const second = make_cache(512, mode | SLAB_ACCOUNT);
    void **const objects = make_array(4096);

    kmem_set_budget(MIB);
    alloc_many(first, 512);
    assert_count(alloc_all(second, GFP_KERNEL, objects, 4096), ==, 1024);
    log_capture();
    assert_fails(kmem_cache_alloc(first, GFP_KERNEL), ENOMEM);
    assert_logged("over the budget of 1048576 bytes");
    alloc_many(make_cache(1024, mode), 4096);
    assert_count(totals_of(NUMA_NO_NODE).accounted_bytes, ==, MIB);
    kmem_set_budget(0);
    alloc_many(first, 4096);
}

TEST_MODES_AND_NODES(budget, is_taken_back_from_other_caches_and_threads)
{
    struct kmem_cache *const first = make_cache(1024, mode | SLAB_ACCOUNT);
    struct kmem_cache *const second = make_cache(1024, mode | SLAB_ACCOUNT);
    void **const objects = make_array(4096);

    kmem_set_budget(MIB);
    warm_a_thread_on_each_node(first, 1024);
    assert_count(alloc_all(second, GFP_KERNEL, objects, 4096), ==, 1024);
    free_each(second, objects, 1024);
    destroy_cache(second);
    assert_count(totals_of(NUMA_NO_NODE).accounted_bytes, ==, 0);
}

TEST_MODES(budget, smaller_slabs_use_the_last_of_it)
{
    setenv("SLUB_OPTIONS", "budget=192K", 1);
    struct kmem_cache *const cache = make_cache(1024, mode | SLAB_ACCOUNT);

    tune(cache, KMEM_TUNE_ORDER, 5);
    assert_count(alloc_all(cache, GFP_KERNEL, make_array(4096), 4096), ==, 192);
    assert_count(counter_of(cache, KMEM_COUNT_ORDER_FALLBACK), >, 0);
}

TEST_MODES(budget, typesafe_slabs_count_until_their_grace_period_ends)
{
    struct kmem_cache *const typesafe =
        make_cache(1000, mode | SLAB_ACCOUNT | SLAB_TYPESAFE_BY_RCU);
    void **const objects = make_array(4096);

    kmem_set_budget(MIB);
    const size_t count = alloc_all(typesafe, GFP_KERNEL, objects, 4096);
    assert_count(count, >, 1000);
    free_each(typesafe, objects, count);
    kmem_cache_shrink(typesafe);
    kmem_rcu_barrier();
    assert_count(totals_of(NUMA_NO_NODE).accounted_bytes, ==, 0);
    assert_count(alloc_all(typesafe, GFP_KERNEL, objects, 4096), ==, count);
}

/* No reader, and no other cache: there is no reason for any of these to fail. */
TEST_MODES(budget, a_typesafe_cache_can_have_again_what_it_has_just_freed)
{
    struct kmem_cache *const cache = make_cache(1000, mode | SLAB_ACCOUNT | SLAB_TYPESAFE_BY_RCU);
    void **const objects = make_array(4000);

    kmem_set_budget(4 * MIB);
    for (int round = 0; round < 10; round++) {
        assert_count(alloc_until_failure(cache, GFP_KERNEL, objects, 4000), ==, 4000);
        free_each(cache, objects, 4000);
    }
}

static atomic_bool done;

static void churn_until_done(void *cache)
{
    void *objects[100];

    for (uint64_t seed = 1; !done;) {
        const size_t wanted = random_below(&seed, ARRAY_SIZE(objects));

        free_each(cache, objects,
                  alloc_until_failure(cache, seed % 2 ? GFP_ATOMIC | __GFP_NOWARN : __GFP_NOWARN,
                                      objects, wanted));
    }
}

TEST_MODES_AND_NODES(limits, stay_exact_after_changing_under_load)
{
    struct kmem_cache *const cache = make_cache(64, mode);
    struct worker **const crew = crew_start(3, churn_until_done, cache);
    void *objects[2 * LIMIT];
    uint64_t seed = 1;

    for (int change = 0; change < 100; change++) {
        cr_assert_eq(kmem_cache_set_limit(cache, change % 2 ? 0 : random_below(&seed, 400)), 0);
        cr_assert_eq(kmem_cache_reserve(cache, random_below(&seed, 50)), 0);
        sleep_ms(1);
    }
    kmem_cache_set_limit(cache, LIMIT);
    done = true;
    crew_wait(crew);
    assert_count(alloc_all(cache, GFP_KERNEL, objects, ARRAY_SIZE(objects)), ==, LIMIT);
    free_each(cache, objects, LIMIT);
    destroy_cache(cache);
}

static void construct_nothing(void *object, void *context)
{
    (void)object;
    (void)context;
}

static struct kmem_cache *make_constructed(void (*ctor)(void *, void *), void *context)
{
    struct kmem_cache_args args = {.ctor = ctor, .context = context};

    return kmem_cache_create_args("constructed", 1024, &args, SLAB_ACCOUNT);
}

TEST(budget, refuses_rather_than_borrow_a_trimmed_slab_at_a_defrag_ratio_of_0)
{
    use_nodes(2);
    struct kmem_cache *const cache = make_constructed(construct_nothing, NULL);
    struct worker *const remote = worker_start();

    tune(cache, KMEM_TUNE_ORDER, 4);
    tune(cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO, 0);
    worker_bind(remote, 1);
    worker_alloc(remote, cache, 1);
    kmem_cache_shrink(cache);
    kmem_set_budget(totals_of(NUMA_NO_NODE).accounted_bytes);
    assert_fails(kmem_cache_alloc(cache, __GFP_NOWARN), ENOMEM);
}

static long sleeps_so_far(void)
{
    struct rusage usage;

    require(getrusage(RUSAGE_THREAD, &usage) == 0);
    return usage.ru_nvcsw;
}

static struct kmem_cache *dry;

/* Waiting for the constructor to return would take thousands of sleeps. */
static void be_refused_at_once(void *gfp)
{
    const long before = sleeps_so_far();

    require(!kmem_cache_alloc(dry, *(gfp_t *)gfp | __GFP_NOWARN));
    require(sleeps_so_far() - before < 100);
}

static void be_refused_here(void *object, void *gfp)
{
    (void)object;
    kmem_set_budget(1);
    be_refused_at_once(gfp);
}

static void be_refused_in_another_thread(void *object, void *gfp)
{
    (void)object;
    run_threads(1, be_refused_at_once, gfp);
}

TEST(budget, a_refusal_in_a_constructor_does_not_wait_for_that_constructor)
{
    dry = make_cache(64, SLAB_ACCOUNT);
    alloc_one(make_constructed(be_refused_here, &(gfp_t){GFP_KERNEL}));
}

TEST(budget, nowait_does_not_wait_for_the_constructor_of_another_cache)
{
    dry = make_cache(64, SLAB_ACCOUNT);
    alloc_one(make_constructed(be_refused_in_another_thread, &(gfp_t){GFP_NOWAIT}));
}
