/* SPDX-License-Identifier: MIT */
/* A thread costs what it uses, and nothing once it has gone. */
#include "support/test.h"

#define THREADS 200
#define POOLS 20

static size_t address_space(void)
{
    return proc_number("/proc/self/status", "VmSize:") * KIB;
}

static void do_nothing(void *unused)
{
    (void)unused;
}

TEST_MODES(thread_costs, the_table_is_small_while_the_caches_are_few)
{
    struct kmem_cache *const cache = make_cache(64, mode);
    struct worker **const crew = crew_start(THREADS, do_nothing, NULL);

    crew_wait(crew);
    alloc_one(cache);
    const size_t before = address_space();
    for (size_t i = 0; i < THREADS; i++)
        worker_warm(crew[i], cache, 1);
    assert_count(address_space() - before, <, THREADS * 100 * KIB);
}

/* Once it has a sheaf, a thread that is on the inline path takes no slow path. */
static void use_inline(void *cache)
{
    void *const kept = alloc_one(cache);

    kmem_cache_free(cache, alloc_one(cache));
    const struct kmem_slot *const slot = kmem_slot_of(cache);
    void *const top = ((void **)slot->top)[-1];
    require(slot->top > (uintptr_t)slot->floor && alloc_one(cache) == top);
    kmem_cache_free(cache, top);
    kmem_cache_free(cache, kept);
}

TEST(thread_costs, a_cache_made_after_a_thread_is_inline_in_it_and_so_are_the_old_ones)
{
    struct worker *const workers[] = {worker_start(), worker_start(), worker_start()};
    struct kmem_cache *caches[3000];

    for (size_t made = 0; made < ARRAY_SIZE(caches); made++) {
        caches[made] = make_cache(64, 0);
        if (!stats_of(caches[made]).sheaf_capacity)
            cr_skip_test("this host has no sheaves");
        /* The last worker stays behind, and then skips a size of table. */
        for (size_t i = 0; made % 37 == 0 && i < (made == 0 || made > 2900 ? 3U : 2U); i++) {
            worker_run(workers[i], use_inline, caches[made]);
            worker_run(workers[i], use_inline, caches[made / 74 * 37]);
        }
    }
    worker_stop(workers[0]);
    for (size_t i = 0; i < ARRAY_SIZE(caches); i++)
        destroy_cache(caches[i]);
    worker_stop(workers[1]);
    worker_stop(workers[2]);
}

static struct kmem_cache *pools[POOLS];

static void use_lightly(void *unused)
{
    (void)unused;
    for (size_t i = 0; i < POOLS; i++) {
        memset(alloc_one(pools[i]), 1, 256);
        kmem_cache_free(pools[i], alloc_one(pools[i]));
    }
}

TEST_MODES(thread_costs, light_users_of_a_cache_share_its_slabs)
{
    for (size_t i = 0; i < POOLS; i++)
        pools[i] = make_cache(256, mode);
    crew_wait(crew_start(THREADS, use_lightly, NULL));
    for (size_t i = 0; i < POOLS; i++)
        assert_count(stats_of(pools[i]).slabs, <, THREADS / 5);
    assert_count(totals_of(NUMA_NO_NODE).metadata_bytes, <, KIB * THREADS * POOLS);
}

TEST(thread_costs, a_sheaf_earns_its_size_and_a_shrink_takes_that_back)
{
    struct kmem_cache *const cache = make_cache(512, 0);
    struct worker *const worker = worker_start();

    kmem_set_decay(KMEM_DECAY_NEVER);
    if (!stats_of(cache).sheaf_capacity)
        cr_skip_test("this host has no sheaves");
    for (int spell = 0; spell < 2; spell++) {
        worker_warm(worker, cache, 400);
        assert_count(stats_of(cache).thread_bytes, <, 400 * 512 / 3);
        for (int round = 0; round < 2000; round++)
            worker_warm(worker, cache, 400);
        assert_count(stats_of(cache).thread_bytes, >=, 400 * 512);
        require(kmem_cache_validate(cache) == 0); /* a drain that is no shrink leaves the size */
        worker_warm(worker, cache, 400);
        assert_count(stats_of(cache).thread_bytes, >=, 400 * 512);
        kmem_cache_shrink(cache);
    }
}

TEST(thread_costs, without_sheaves_a_late_thread_earns_a_slab_of_its_own)
{
    struct kmem_cache *const cache = make_cache(64, SLAB_NO_SHEAVES);
    struct worker *const late = worker_start();

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (int thread = 0; thread < 20; thread++)
        worker_warm(worker_start(), cache, 1);
    worker_alloc(late, cache, 10);
    const uint64_t slow_paths = counter_of(cache, KMEM_COUNT_ALLOC_SLOWPATH);
    worker_alloc(late, cache, 1500);
    assert_count(stats_of(cache).cpu_slabs, <, 12);
    assert_count(counter_of(cache, KMEM_COUNT_ALLOC_SLOWPATH) - slow_paths, <, 150);
}

TEST(thread_costs, random_frees_without_sheaves_seldom_change_slabs_and_cost_little_memory)
{
    struct kmem_cache *const cache = make_cache(200, SLAB_NO_SHEAVES);
    const size_t count = 20000, steps = 200000;
    void **const objects = alloc_many(cache, count);
    uint64_t seed = 1;

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t step = 0; step < steps; step++) {
        void **const object = &objects[random_below(&seed, count)];

        kmem_cache_free(cache, *object);
        *object = alloc_one(cache);
    }
    assert_count(counter_of(cache, KMEM_COUNT_DEACTIVATE), <, steps / 8);
    shuffle(&seed, objects, count);
    kmem_cache_free_bulk(cache, count / 2, objects);
    alloc_many(cache, count / 2);
    assert_count(stats_of(cache).total_objects, <, count + count / 8);
}

static void *survivor;

static void live_briefly(void *cache)
{
    free_many(cache, alloc_many(cache, 100), 100);
    void *const next = alloc_one(cache);
    kmem_cache_free(cache, survivor);
    survivor = next;
}

TEST_MODES(thread_costs, threads_that_have_gone_leave_no_metadata)
{
    struct kmem_cache *const cache = make_cache(64, mode);

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (int thread = 0; thread < 3000; thread++)
        run_threads(1, live_briefly, cache);
    assert_count(totals_of(NUMA_NO_NODE).metadata_bytes, <, 256 * KIB);
}

TEST(thread_costs, nor_do_crowds_of_them)
{
    struct kmem_cache *const cache = make_cache(64, 0);
    struct worker *workers[100];
    size_t before = 0;

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (int round = 0; round < 22; round++) {
        if (round == 2)
            before = totals_of(NUMA_NO_NODE).metadata_bytes;
        for (size_t i = 0; i < ARRAY_SIZE(workers); i++)
            worker_warm(workers[i] = worker_start(), cache, 1);
        for (size_t i = 0; i < ARRAY_SIZE(workers); i++)
            worker_stop(workers[i]);
    }
    assert_count(totals_of(NUMA_NO_NODE).metadata_bytes, <, before + 64 * KIB);
}
