/* SPDX-License-Identifier: MIT */
/* kfree_rcu(): never before a grace period, and always after one. */
#include <urcu/urcu-memb.h>

#include "kmalloc/classes.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/resource.h>

#define SIZE 48

/* Its header cannot share a file with the other's. */
extern const struct rcu_flavor_struct urcu_qsbr_flavor;

static const struct rcu_flavor_struct *flavor = &urcu_memb_flavor;

static void enter_section(void *unused)
{
    (void)unused;
    flavor->register_thread();
    flavor->read_lock();
}

static void leave_section(void *unused)
{
    (void)unused;
    flavor->read_unlock();
    flavor->unregister_thread();
}

static struct worker *start_reader(void)
{
    struct worker *const reader = worker_start();

    worker_run(reader, enter_section, NULL);
    return reader;
}

static void defer_one(void *cache)
{
    require(kfree_rcu(alloc_one(cache)) == 0);
}

static void defer_many(void *cache)
{
    for (size_t i = 0; i < 20000; i++)
        defer_one(cache);
}

TEST_MODES(kfree_rcu, waits_for_a_reader_and_writes_nothing)
{
    enum {
        COUNT = 1000
    };
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    void **const objects = alloc_touched(cache, COUNT);
    void *const large = memset(kmalloc(MIB, GFP_KERNEL), 0xee, MIB);
    struct worker *const reader = start_reader();

    for (size_t i = 0; i < COUNT; i++)
        require(kfree_rcu(objects[i]) == 0);
    require(kfree_rcu(large) == 0);
    sleep_ms(100);
    kmem_cache_shrink(NULL);
    assert_count(stats_of(cache).active_objects, ==, COUNT);
    for (size_t i = 0; i < COUNT; i++)
        require(is_filled(objects[i], 0xee, SIZE));
    cr_assert(is_filled(large, 0xee, MIB));
    worker_run(reader, leave_section, NULL);
    kmem_rcu_barrier();
    assert_count(stats_of(cache).active_objects, ==, 0);
    assert_count(totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
}

TEST(kfree_rcu, a_block_does_not_join_a_grace_period_that_has_begun)
{
    struct kmem_cache *const early = make_cache(SIZE, 0), *const late = make_cache(SIZE, 0);
    struct worker *const first = start_reader();

    defer_one(early);
    sleep_ms(100);
    struct worker *const second = start_reader();
    defer_one(late);
    worker_run(first, leave_section, NULL);
    sleep_ms(100);
    assert_count(stats_of(late).active_objects, ==, 1);
    worker_run(second, leave_section, NULL);
    cr_assert(eventually(stats_of(late).active_objects + stats_of(early).active_objects == 0));
}

TEST_MODES(kfree_rcu, is_not_left_waiting_by_an_idle_thread)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    struct worker *const idler = worker_start();

    for (int round = 0; round < 20; round++) {
        worker_run(idler, defer_one, cache);
        cr_assert(eventually(stats_of(cache).active_objects == 0));
    }
}

TEST_MODES(kfree_rcu, outlives_the_threads_that_called_it)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    struct worker *const reader = start_reader();

    run_threads(4, defer_many, cache);
    assert_count(stats_of(cache).active_objects, ==, 80000);
    worker_run(reader, leave_section, NULL);
    cr_assert(eventually(stats_of(cache).active_objects == 0));
}

static void defer_at_exit(void *cache)
{
    pthread_key_t key;

    defer_one(cache);
    require(pthread_key_create(&key, defer_one) == 0 && pthread_setspecific(key, cache) == 0);
}

TEST(kfree_rcu, works_from_a_key_destructor)
{
    struct kmem_cache *const cache = make_cache(SIZE, 0);

    run_threads(8, defer_at_exit, cache);
    cr_assert(eventually(stats_of(cache).active_objects == 0));
}

TEST(kfree_rcu, is_batched)
{
    struct kmem_cache *const cache = make_cache(SIZE, 0);

    start_reader();
    defer_one(cache);
    const size_t before = totals_of(NUMA_NO_NODE).metadata_bytes;
    for (int round = 0; round < 10; round++)
        defer_many(cache);
    assert_count(totals_of(NUMA_NO_NODE).metadata_bytes - before, <, 200000 * 2 * sizeof(void *));
}

TEST_MODES(kfree_rcu, pending_at_destroy_is_clean)
{
    static const slab_flags_t kinds[] = {0, SLAB_TYPESAFE_BY_RCU, SLAB_POISON, SLAB_MERGEABLE};

    log_capture();
    for (size_t round = 0; round < 100; round++) {
        struct kmem_cache *const cache = make_cache(SIZE, mode | kinds[round % ARRAY_SIZE(kinds)]);

        for (size_t i = 0; i <= round * 7; i++)
            defer_one(cache);
        cr_assert(kmem_cache_destroy(cache) == 0);
    }
    assert_quiet();
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

static void destroy(void *cache)
{
    require(kmem_cache_destroy(cache) == 0);
}

TEST(kfree_rcu, destroy_waits_for_the_reader)
{
    struct kmem_cache *const cache = make_cache(SIZE, 0);
    struct worker *const reader = start_reader(), *const destroyer = worker_start();

    defer_one(cache);
    worker_begin(destroyer, destroy, cache);
    sleep_ms(100);
    cr_assert(worker_is_busy(destroyer));
    worker_run(reader, leave_section, NULL);
    worker_stop(destroyer);
}

TEST(kfree_rcu, inside_a_read_section_nothing_waits)
{
    struct kmem_cache *const cache = make_cache(SIZE, 0);

    log_capture();
    enter_section(NULL);
    defer_many(cache);
    cr_assert(kmem_cache_destroy(cache) == -EDEADLK);
    assert_logged("cannot be destroyed inside a read section");
    kmem_rcu_barrier();
    assert_logged("kmem_rcu_barrier() cannot wait inside a read section");
    leave_section(NULL);
    destroy_cache(cache);
}

TEST(kfree_rcu, takes_a_mix_of_caches_and_sizes)
{
    uint64_t seed = 1;

    for (size_t i = 0; i < 20000; i++)
        require(kfree_rcu(kmalloc(random_below(&seed, (size_t)1 << i % 16), GFP_KERNEL)) == 0);
    kmem_rcu_barrier();
    kmem_cache_shrink(NULL);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

static void check_without_memory(void)
{
    enum {
        COUNT = 2000000
    };
    struct kmem_cache *const cache = make_cache(8, 0);
    void **const objects = alloc_many(cache, COUNT);
    struct rlimit limit;
    size_t deferred = 0;
    int error = 0;

    log_capture();
    enter_section(NULL);
    require(kfree_rcu(objects[deferred++]) == 0 && getrlimit(RLIMIT_AS, &limit) == 0);
    require(setrlimit(RLIMIT_AS, &(struct rlimit){0, limit.rlim_max}) == 0);
    while (deferred < COUNT && (error = kfree_rcu(objects[deferred])) == 0)
        deferred++;
    leave_section(NULL);
    const int retried = error ? kfree_rcu(objects[deferred++]) : 0;
    require(setrlimit(RLIMIT_AS, &limit) == 0);
    cr_assert(error == -ENOMEM && retried == 0);
    assert_logged("kfree_rcu() has no memory");
    kmem_rcu_barrier();
    assert_count(stats_of(cache).active_objects, ==, COUNT - deferred);
}

TEST(kfree_rcu, without_memory_it_fails_in_a_read_section_and_works_outside)
{
    check_without_memory();
}

/* To wait, the caller would have to go offline, and that would end its read section. */
TEST(kfree_rcu, without_memory_it_fails_in_an_online_qsbr_thread)
{
    flavor = &urcu_qsbr_flavor;
    cr_assert_eq(kmem_rcu_set_flavor(flavor), 0);
    check_without_memory();
}

static void resume_and_defer(void *cache)
{
    log_capture();
    defer_one(cache);
    require(strstr(log_text(), "no grace period ends"));
    require(kmem_rcu_set_flavor(flavor) == 0);
    require(eventually(stats_of(cache).active_objects == 0));
    defer_one(cache);
    require(eventually(stats_of(cache).active_objects == 0));
}

TEST_MODES(kfree_rcu, needs_no_barrier_once_a_suspended_child_sets_the_flavour)
{
    worker_start();
    assert_silent_success(run_child(resume_and_defer, make_cache(SIZE, mode)));
}

/* Where the RCU thread is held up. */
static struct stop {
    atomic_bool reached, lifted;
} in_grace_period, in_destructor;

static void wait_at(struct stop *stop)
{
    stop->reached = true;
    require(eventually(stop->lifted));
}

static void slow_grace_period(void)
{
    wait_at(&in_grace_period);
}

static void slow_destructor(void *object, void *context)
{
    (void)object;
    (void)context;
    wait_at(&in_destructor);
}

/* An object whose free releases its slab, and so runs that destructor. */
static void *make_obstacle(void)
{
    const struct kmem_cache_args args = {.dtor = slow_destructor};
    struct kmem_cache *const cache = kmem_cache_create_args("slow", SIZE, &args, SLAB_NO_SHEAVES);
    void *const object = alloc_one(cache);

    tune(cache, KMEM_TUNE_MIN_PARTIAL, 0);
    kmem_cache_shrink(cache);
    return object;
}

TEST_MODES(kfree_rcu, callers_work_off_a_backlog_that_the_rcu_thread_cannot)
{
    static struct rcu_flavor_struct slow_flavor;
    struct kmem_cache *const old = make_cache(SIZE, mode), *const fresh = make_cache(SIZE, mode);

    slow_flavor = *flavor;
    slow_flavor.update_synchronize_rcu = slow_grace_period;
    cr_assert_eq(kmem_rcu_set_flavor(&slow_flavor), 0);
    defer_one(fresh);
    cr_assert(eventually(in_grace_period.reached));

    /* These share the next grace period, and the obstacle comes first. */
    require(kfree_rcu(make_obstacle()) == 0);
    defer_many(old);
    defer_many(old);
    assert_count(stats_of(old).active_objects, ==, 40000);
    in_grace_period.lifted = true;
    cr_assert(eventually(in_destructor.reached));

    const size_t backlog = stats_of(old).active_objects;
    defer_many(fresh);
    assert_count(stats_of(old).active_objects + 20000, <, backlog);
    assert_count(stats_of(fresh).active_objects, ==, 20000);
    in_destructor.lifted = true;
    destroy_cache(old);
    destroy_cache(fresh);
}
