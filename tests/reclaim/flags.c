/* SPDX-License-Identifier: MIT */
/* The reserve, and what each allocation flag may do. */
#include "support/test.h"

#define SIZE 1024
#define BUDGETED 1024 /* objects that fit the budget */

static struct kmem_cache *make_budgeted(slab_flags_t mode)
{
    kmem_set_budget((size_t)BUDGETED * SIZE);
    return make_cache(SIZE, mode | SLAB_ACCOUNT);
}

static size_t alloc_all(struct kmem_cache *cache, gfp_t gfp, void **objects)
{
    return alloc_until_failure(cache, gfp | __GFP_NOWARN, objects, (size_t)2 * BUDGETED);
}

TEST_MODES_AND_NODES(reserve, only_atomic_takes_it_and_frees_refill_it)
{
    struct kmem_cache *const cache = make_budgeted(mode);
    void *ordinary[2 * BUDGETED], *urgent[2 * BUDGETED];

    cr_assert_eq(kmem_cache_reserve(cache, 10), 0);
    assert_count(stats_of(cache).active_objects, ==, 0);
    assert_count(alloc_all(cache, GFP_KERNEL, ordinary), ==, BUDGETED - 10);
    assert_count(alloc_all(cache, GFP_NOWAIT, urgent), ==, 0);
    assert_fails(kmem_cache_alloc_nolock(cache), EAGAIN);
    assert_count(alloc_all(cache, GFP_ATOMIC, urgent), ==, 10);

    free_each(cache, ordinary, 4);
    worker_free(worker_start(), cache, ordinary + 4, 4);
    assert_count(stats_of(cache).reserved_objects, ==, 8);
    assert_count(alloc_all(cache, GFP_KERNEL, urgent), ==, 0);
    kmem_cache_free_bulk(cache, 5, ordinary + 8);
    assert_count(stats_of(cache).reserved_objects, ==, 10);
    assert_count(alloc_all(cache, GFP_KERNEL, urgent), ==, 3);
}

TEST_MODES(reserve, a_thread_with_room_in_its_sheaf_refills_it_too)
{
    struct kmem_cache *const cache = make_budgeted(mode);
    struct worker *const worker = worker_start();
    void **const objects = worker_alloc(worker, cache, 20);
    void *rest[2 * BUDGETED];

    cr_assert_eq(kmem_cache_reserve(cache, 5), 0);
    worker_free(worker, cache, objects, 1);
    alloc_all(cache, GFP_ATOMIC, rest);
    assert_count(stats_of(cache).reserved_objects, ==, 0);
    worker_free(worker, cache, objects + 1, 5);
    assert_count(stats_of(cache).reserved_objects, ==, 5);
}

TEST_MODES(reserve, is_resident_and_outlasts_shrink_and_decay)
{
    const size_t size = 5 * page_size() + 8;
    struct kmem_cache *const cache = make_cache(size, mode);

    cr_assert_eq(kmem_cache_reserve(cache, 50), 0);
    kmem_set_decay(0);
    kmem_reap();
    kmem_cache_shrink(NULL);
    for (size_t taken = 0; taken < 50;) {
        const char *const object = kmem_cache_alloc(cache, GFP_ATOMIC);

        cr_assert(object);
        if (counter_of(cache, KMEM_COUNT_RESERVE_GET) == taken)
            continue; /* the rest of the last slab goes first */
        for (size_t offset = 0; offset < size; offset += 1024)
            require(is_resident(object + offset) && is_resident(object + size - 1));
        taken++;
    }
}

TEST_MODES(reserve, can_be_resized_and_survives_a_failure_to)
{
    struct kmem_cache *const cache = make_budgeted(mode);

    log_capture();
    cr_assert_eq(kmem_cache_reserve(cache, 100), 0);
    cr_assert_eq(kmem_cache_reserve(cache, BUDGETED + 1), -ENOMEM);
    cr_assert_eq(kmem_cache_reserve(cache, SIZE_MAX), -ENOMEM);
    assert_count(stats_of(cache).reserved_objects, ==, 100);
    cr_assert_eq(kmem_cache_reserve(cache, BUDGETED), 0);
    cr_assert_eq(kmem_cache_reserve(cache, 1), 0);
    free_many(cache, alloc_many(cache, BUDGETED - 1), BUDGETED - 1);
    destroy_cache(cache);
    assert_count(totals_of(NUMA_NO_NODE).accounted_bytes, ==, 0);
}

TEST_MODES(reserve, can_be_made_of_what_the_cache_has_free)
{
    struct kmem_cache *const cache = make_budgeted(mode);

    worker_warm(worker_start(), cache, BUDGETED);
    cr_assert_eq(kmem_cache_reserve(cache, BUDGETED), 0);
}

static void take_urgently(void *cache)
{
    void *objects[BUDGETED];

    require(!kmem_cache_alloc_bulk(cache, GFP_ATOMIC | __GFP_NOWARN, BUDGETED, objects));
    require(kmem_cache_alloc_bulk(cache, GFP_ATOMIC | __GFP_ZERO, 64, objects));
    for (size_t i = 0; i < 64; i++)
        require(is_filled(objects[i], 0, SIZE));
}

TEST_MODES_AND_NODES(reserve, serves_a_new_thread_in_bulk)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);

    cr_assert_eq(kmem_cache_reserve(cache, 64), 0);
    run_threads(1, take_urgently, cache);
}

TEST_MODES_AND_NODES(reserve, serves_thisnode_on_the_node_where_it_lies)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    void *objects[2 * BUDGETED];

    cr_assert_eq(kmem_cache_reserve(cache, 200), 0);
    assert_count(alloc_all(cache, GFP_ATOMIC | __GFP_THISNODE, objects), >=, 200);
}

TEST_MODES(reserve, gets_back_what_a_failed_thisnode_bulk_had_taken)
{
    use_nodes(2);
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    const gfp_t gfp = GFP_ATOMIC | __GFP_THISNODE | __GFP_NOWARN;
    void *objects[2 * BUDGETED];

    /* Half of it lies on each node, and nothing else is free. */
    for (size_t node = 0; node < 2; node++) {
        cr_assert_eq(kmem_thread_bind((int)node), 0);
        cr_assert_eq(kmem_cache_reserve(cache, 32 * (node + 1)), 0);
        alloc_all(cache, GFP_NOWAIT, objects);
    }
    assert_fails(kmem_cache_alloc_bulk(cache, gfp, 33, objects), ENOMEM);
    assert_count(stats_of(cache).reserved_objects, ==, 64);
    assert_count(kmem_cache_alloc_bulk(cache, gfp, 32, objects), ==, 32);
}

TEST_MODES_AND_NODES(flags, nowait_takes_what_the_cache_has_and_maps_nothing)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    void *objects[2 * BUDGETED];

    log_capture();
    assert_fails(kmem_cache_alloc(cache, GFP_NOWAIT), ENOMEM);
    assert_logged("GFP_NOWAIT");
    assert_fails(kmem_cache_alloc(cache, GFP_ATOMIC), ENOMEM);
    assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, ==, 0);
    alloc_one(cache);
    assert_count(alloc_all(cache, GFP_NOWAIT, objects), ==, stats_of(cache).objects_per_slab - 1);
    assert_count(stats_of(cache).slabs, ==, 1);
}

TEST_MODES(flags, noretry_maps_but_does_not_reclaim)
{
    struct kmem_cache *const cache = make_budgeted(mode), *const hoarder = make_budgeted(mode);
    void *objects[2 * BUDGETED];

    kmem_set_decay(KMEM_DECAY_NEVER);
    worker_warm(worker_start(), hoarder, 1);
    const size_t count = alloc_all(cache, __GFP_NORETRY, objects);
    assert_count(count, ==, BUDGETED - stats_of(hoarder).total_objects);
    assert_count(count, <, BUDGETED);
    assert_count(alloc_all(cache, GFP_KERNEL, objects), ==, BUDGETED - count);
}

TEST_MODES(flags, a_noretry_bulk_that_fails_leaves_the_budget_usable)
{
    struct kmem_cache *const cache = make_budgeted(mode);
    const gfp_t gfp = __GFP_NORETRY | __GFP_NOWARN;
    void *objects[2 * BUDGETED];

    assert_fails(kmem_cache_alloc_bulk(cache, gfp, ARRAY_SIZE(objects), objects), ENOMEM);
    assert_count(stats_of(cache).retired_slabs, ==, 0);
    assert_count(kmem_cache_alloc_bulk(cache, gfp, BUDGETED / 2, objects), ==, BUDGETED / 2);
}

TEST_MODES(flags, nowarn_silences_a_failure_and_floods_are_held_back)
{
    struct kmem_cache *const cache = make_budgeted(mode);

    alloc_many(cache, BUDGETED);
    log_capture();
    assert_fails(kmem_cache_alloc(cache, __GFP_NOWARN), ENOMEM);
    assert_quiet();
    const uint64_t start_ms = now_ms();
    for (int i = 0; i < 1000; i++)
        require(!kmem_cache_alloc(cache, GFP_KERNEL));
    assert_logged("cache \"test\": allocation of 1024 bytes failed");
    cr_assert_eq(log_last_level(), KMEM_LOG_WARNING);
    assert_count(log_count(), <=, 2 + (now_ms() - start_ms) / 1000);
    assert_count(counter_of(cache, KMEM_COUNT_ALLOC_FAIL), ==, 1001);
}

static void insist(void *cache)
{
    require(kmem_cache_alloc(cache, __GFP_NOFAIL));
}

static struct worker *start_insisting(struct kmem_cache *cache)
{
    struct worker *const worker = worker_start();

    worker_begin(worker, insist, cache);
    sleep_ms(30);
    cr_assert(worker_is_busy(worker));
    return worker;
}

TEST_MODES_AND_NODES(flags, nofail_waits_for_a_free_or_more_room)
{
    struct kmem_cache *const cache = make_budgeted(mode);
    void **const objects = alloc_many(cache, BUDGETED);
    struct worker *waiter = start_insisting(cache);

    free_each(cache, objects, 1);
    worker_stop(waiter);
    waiter = start_insisting(cache);
    kmem_set_budget(0);
    worker_stop(waiter);

    kmem_cache_set_limit(cache, BUDGETED + 1);
    waiter = start_insisting(cache);
    free_each(cache, objects + 1, 1);
    worker_stop(waiter);
    waiter = start_insisting(cache);
    kmem_cache_set_limit(cache, 0);
    worker_stop(waiter);
}

static void insist_in_bulk(void *cache)
{
    void *objects[24];

    for (int round = 0; round < 20000; round++) {
        require(kmem_cache_alloc_bulk(cache, __GFP_NOFAIL, ARRAY_SIZE(objects), objects));
        kmem_cache_free_bulk(cache, ARRAY_SIZE(objects), objects);
    }
}

/* Each would wait for ever if it kept a part of its batch while the others did the same. */
TEST_MODES(flags, nofail_batches_do_not_starve_each_other)
{
    struct kmem_cache *const cache = make_cache(16 * KIB, mode | SLAB_ACCOUNT);

    kmem_set_budget((size_t)32 * 16 * KIB);
    struct worker **const crew = crew_start(3, insist_in_bulk, cache);
    for (size_t i = 0; crew[i]; i++)
        cr_assert(eventually(!worker_is_busy(crew[i])));
}

TEST_MODES(reserve, is_kept_up_by_frees_from_a_handler)
{
    struct kmem_cache *const cache = make_budgeted(mode);
    void *objects[2 * BUDGETED];

    cr_assert_eq(kmem_cache_reserve(cache, 5), 0);
    assert_count(alloc_all(cache, GFP_KERNEL, objects), ==, BUDGETED - 5);
    assert_count(alloc_all(cache, GFP_ATOMIC, objects), ==, 5);
    for (size_t i = 0; i < 5; i++)
        kmem_cache_free_nolock(cache, objects[i]);
    assert_count(alloc_all(cache, GFP_KERNEL, objects), ==, 0);
    assert_count(alloc_all(cache, GFP_ATOMIC, objects), ==, 5);
}
