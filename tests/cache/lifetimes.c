/* SPDX-License-Identifier: MIT */
/* Threads and caches that come and go, in any order and in large numbers. */
#include "support/test.h"

#include <limits.h>
#include <pthread.h>

static void churn(void *cache)
{
    free_many(cache, alloc_many(cache, 1000), 1000);
}

/* The barn may keep the objects, so the proof is that another thread can have them all. */
static void assert_all_given_back(struct kmem_cache *cache)
{
    const struct kmem_cache_stats stats = stats_of(cache);
    void **const objects = make_array(stats.total_objects);
    size_t count = alloc_until_failure(cache, GFP_NOWAIT, objects, stats.total_objects);

    assert_count(stats.active_objects, ==, 0);
    assert_count(count, ==, stats.total_objects);
    free_many(cache, objects, count);
    destroy_cache(cache);
}

TEST_MODES_AND_NODES(lifetimes, a_thread_that_exits_gives_everything_back)
{
    struct kmem_cache *const cache = make_cache(128, mode);

    run_threads(4, churn, cache);
    assert_count(stats_of(cache).cpu_slabs, ==, 0);
    assert_all_given_back(cache);
}

/* A key destructor that asks to run again, and uses the cache from some round on. */
struct farewell {
    struct kmem_cache *cache;
    pthread_key_t key;
    int round, first_round;
    void *object;
};

static void say_farewell(void *context)
{
    struct farewell *const farewell = context;

    if (++farewell->round >= farewell->first_round) {
        kmem_cache_free(farewell->cache, farewell->object);
        churn(farewell->cache);
        farewell->object = alloc_one(farewell->cache);
    }
    require(pthread_setspecific(farewell->key, farewell) == 0);
}

static void prepare_farewell(void *context)
{
    struct farewell *const farewell = context;

    if (farewell->first_round == 0)
        farewell->object = alloc_one(farewell->cache);
    require(pthread_setspecific(farewell->key, farewell) == 0);
}

static void exit_with_farewell(struct kmem_cache *cache, pthread_key_t key, int first_round)
{
    struct farewell farewell = {.cache = cache, .key = key, .first_round = first_round};

    run_threads(1, prepare_farewell, &farewell);
    cr_assert_eq(farewell.round, PTHREAD_DESTRUCTOR_ITERATIONS);
    assert_count(stats_of(cache).active_objects, ==, 1);
    kmem_cache_free(cache, farewell.object);
}

TEST_MODES(lifetimes, key_destructors_may_allocate_and_free)
{
    pthread_key_t keys[2]; /* one runs before the library's, one after */

    require(pthread_key_create(&keys[0], say_farewell) == 0);
    use_nodes(1);
    require(pthread_key_create(&keys[1], say_farewell) == 0);
    for (size_t key = 0; key < ARRAY_SIZE(keys); key++) {
        for (int round = 0; round < PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
            struct kmem_cache *const cache = make_cache(128, mode);

            exit_with_farewell(cache, keys[key], round);
            assert_all_given_back(cache);
        }
    }
}

/* No destructor runs after that round, so the library cannot see such a thread exit. */
TEST_MODES(lifetimes, a_shrink_reaches_a_thread_that_began_in_its_last_destructor)
{
    struct kmem_cache *const cache = make_cache(128, mode);
    pthread_key_t key;

    require(pthread_key_create(&key, say_farewell) == 0);
    for (int thread = 0; thread < 10; thread++)
        exit_with_farewell(cache, key, PTHREAD_DESTRUCTOR_ITERATIONS);
    kmem_cache_shrink(cache);
    assert_count(stats_of(cache).slabs, ==, 0);
    destroy_cache(cache);
}

TEST_MODES(lifetimes, threads_work_when_no_key_is_left)
{
    pthread_key_t key;

    while (pthread_key_create(&key, NULL) == 0)
        continue;
    log_capture();
    struct kmem_cache *const cache = make_cache(128, mode);
    assert_logged("no pthread key");
    run_threads(4, churn, cache);
    assert_all_given_back(cache);
}

TEST_MODES(lifetimes, destroy_with_live_objects_fails_and_the_cache_goes_on)
{
    struct kmem_cache *const cache = make_cache(128, mode);
    struct worker *const worker = worker_start();
    void **const objects = worker_alloc(worker, cache, 3);

    log_capture();
    cr_assert_eq(kmem_cache_destroy(cache), -EBUSY);
    assert_logged("cache \"test\": cannot be destroyed: 3 objects");
    worker_warm(worker, cache, 1000);
    assert_count(stats_of(cache).cached_objects > 0, ==, mode == 0);
    free_many(cache, objects, 3);
    destroy_cache(cache);
}

TEST_MODES_AND_NODES(lifetimes, a_cache_is_made_again_while_its_threads_live_on)
{
    struct worker *const workers[] = {worker_start(), worker_start()};

    for (size_t round = 0; round < 100; round++) {
        const size_t size = 16 + round * 24;
        struct kmem_cache *const cache =
            make_cache(size, round % 3 ? mode : mode ^ SLAB_NO_SHEAVES);
        void **const objects = worker_alloc(workers[round % 2], cache, 50);

        cr_assert(are_disjoint(objects, 50, size));
        assert_count(ksize(objects[0]), ==, size);
        assert_count(stats_of(cache).active_objects, ==, 50);
        worker_free(workers[round / 2 % 2], cache, objects, 50);
        destroy_cache(cache);
    }
    worker_stop(workers[0]);
    worker_stop(workers[1]);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

static void stop_crew(void *crew)
{
    crew_stop(crew);
}

TEST_MODES(lifetimes, destroy_races_with_exiting_threads)
{
    for (int round = 0; round < 200; round++) {
        struct kmem_cache *const cache = make_cache(128, mode);
        struct worker **const crew = crew_start(3, churn, cache);
        struct worker *const stopper = worker_start();

        crew_wait(crew);
        worker_begin(stopper, stop_crew, crew);
        cr_assert_eq(kmem_cache_destroy(cache), 0);
        worker_stop(stopper);
    }
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

#define CACHES 10000

static void use_each_cache(void *context)
{
    struct kmem_cache **const caches = context;
    void **const objects = make_array(CACHES);

    for (size_t i = 0; i < CACHES; i++)
        *(size_t *)(objects[i] = alloc_one(caches[i])) = i;
    for (size_t i = 0; i < CACHES; i++) {
        require(*(size_t *)objects[i] == i);
        kmem_cache_free(caches[i], objects[i]);
    }
}

TEST_MODES(lifetimes, ten_thousand_caches)
{
    static struct kmem_cache *caches[CACHES];

    for (size_t i = 0; i < CACHES; i++)
        caches[i] = make_cache(8 + i % 200, mode);
    run_threads(2, use_each_cache, caches);
    use_each_cache(caches);
    for (size_t i = 0; i < CACHES; i++)
        destroy_cache(caches[i]);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

TEST(lifetimes, one_cache_too_many_is_refused_until_another_goes)
{
    struct kmem_cache *last = NULL, *cache;

    log_capture();
    for (size_t count = 0; (cache = kmem_cache_create("many", 8, 0, 0, NULL)); count++) {
        require(count < 1000000);
        last = cache;
    }
    cr_assert_eq(errno, ENOSPC);
    assert_logged("caches already");
    churn(last);
    destroy_cache(last);
    churn(make_cache(64, 0));
}

TEST_MODES(lifetimes, a_thousand_threads_at_once)
{
    struct kmem_cache *const cache = make_cache(128, mode);
    static struct worker *workers[1000];
    void **const objects = make_array(ARRAY_SIZE(workers));

    for (size_t i = 0; i < ARRAY_SIZE(workers); i++) {
        workers[i] = worker_start();
        objects[i] = *worker_alloc(workers[i], cache, 1);
    }
    cr_assert(are_disjoint(objects, ARRAY_SIZE(workers), 128));
    assert_count(stats_of(cache).active_objects, ==, ARRAY_SIZE(workers));
    for (size_t i = 0; i < ARRAY_SIZE(workers); i++)
        worker_free(workers[i], cache, objects + i, 1);
    kmem_cache_shrink(cache);
    assert_count(stats_of(cache).slabs, ==, 0);
    for (size_t i = 0; i < ARRAY_SIZE(workers); i++)
        worker_stop(workers[i]);
    destroy_cache(cache);
}
