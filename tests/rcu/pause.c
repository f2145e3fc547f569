/* SPDX-License-Identifier: MIT */
/* kmem_rcu_pause(), and the bytes that wait. */
#include "support/test.h"

#include <urcu/urcu-memb.h>

static void defer_one(void *cache)
{
    require(kfree_rcu(alloc_one(cache)) == 0);
}

TEST(pause, work_waits_until_the_last_resume)
{
    struct kmem_cache *const cache = make_cache(64, 0);

    cr_assert(kmem_rcu_pause() == 0 && kmem_rcu_pause() == 0);
    run_threads(2, defer_one, cache);
    cr_assert_eq(kmem_rcu_resume(), 0);
    sleep_ms(60);
    assert_count(stats_of(cache).active_objects, ==, 2);
    cr_assert_eq(kmem_rcu_resume(), 0);
    cr_assert(eventually(stats_of(cache).active_objects == 0));
}

TEST(pause, a_barrier_still_works)
{
    struct kmem_cache *const cache = make_cache(64, 0);

    cr_assert_eq(kmem_rcu_pause(), 0);
    defer_one(cache);
    destroy_cache(cache);
}

static void resume_in_vain(void *unused)
{
    (void)unused;
    require(kmem_rcu_resume() == -EINVAL);
}

TEST(pause, misuse_is_refused)
{
    log_capture();
    cr_assert_eq(kmem_rcu_pause(), 0);
    run_threads(1, resume_in_vain, NULL);
    assert_logged("without kmem_rcu_pause() in this thread");
    cr_assert_eq(kmem_rcu_resume(), 0);
    urcu_memb_register_thread();
    urcu_memb_read_lock();
    cr_assert_eq(kmem_rcu_pause(), -EDEADLK);
    assert_logged("kmem_rcu_pause() cannot wait inside a read section");
    resume_in_vain(NULL);
}

static void enter_section(void *unused)
{
    (void)unused;
    urcu_memb_register_thread();
    urcu_memb_read_lock();
}

static void leave_section(void *unused)
{
    (void)unused;
    urcu_memb_read_unlock();
    urcu_memb_unregister_thread();
}

static void resume_in_child(void *cache)
{
    require(kmem_rcu_resume() == 0 && kmem_rcu_set_flavor(&urcu_memb_flavor) == 0);
    urcu_memb_synchronize_rcu();
    require(eventually(stats_of(cache).active_objects == 0));
}

static void pause_and_fork(void *cache)
{
    require(kmem_rcu_pause() == 0);
    defer_one(cache);
    require(run_child(resume_in_child, cache)->status == 0);
    require(kmem_rcu_resume() == 0);
}

static _Atomic bool has_begun;

static void announce_period(void)
{
    has_begun = true;
    urcu_memb_synchronize_rcu();
}

TEST(pause, it_outlasts_a_slow_reader_and_leaves_liburcu_usable_in_the_child)
{
    static struct rcu_flavor_struct announcing;
    struct kmem_cache *const cache = make_cache(64, 0);
    struct worker *const reader = worker_start(), *const forker = worker_start();

    announcing = urcu_memb_flavor;
    announcing.update_synchronize_rcu = announce_period;
    cr_assert_eq(kmem_rcu_set_flavor(&announcing), 0);
    worker_run(reader, enter_section, NULL);
    defer_one(cache);
    cr_assert(eventually(has_begun));
    worker_begin(forker, pause_and_fork, cache);
    sleep_ms(200); /* longer than a fork would wait */
    cr_assert(worker_is_busy(forker));
    worker_run(reader, leave_section, NULL);
    worker_stop(forker);
    cr_assert(eventually(stats_of(cache).active_objects == 0));
}

TEST_MODES(backlog, counts_typesafe_slabs_and_large_blocks)
{
    struct kmem_cache *const cache = make_cache(256, mode | SLAB_TYPESAFE_BY_RCU);

    cr_assert_eq(kmem_rcu_pause(), 0);
    free_many(cache, alloc_many(cache, 2000), 2000);
    kmem_cache_shrink(cache);
    cr_assert_eq(kfree_rcu(kmalloc(MIB, GFP_KERNEL)), 0);
    assert_count(totals_of(NUMA_NO_NODE).rcu_waiting_bytes, ==, stats_of(cache).bytes + MIB);
    cr_assert(eventually(totals_of(NUMA_NO_NODE).rcu_oldest_ms > 0));
    kmem_rcu_barrier();
    assert_count(totals_of(NUMA_NO_NODE).rcu_waiting_bytes, ==, 0);
    assert_count(totals_of(NUMA_NO_NODE).rcu_oldest_ms, ==, 0);
}
