/* SPDX-License-Identifier: MIT */
/*
 * Counts the calls of membarrier() in a second, each of which interrupts every processor that runs
 * a thread of the process. Every thread has used the pool and sleeps, and the main thread wakes
 * `count` times, a millisecond apart. In `idle` it runs the allocator's housekeeping at every tenth
 * of those, once all that was cached has had time to decay. In `deferring` it frees one object
 * after a grace period each time: with kfree_rcu(), or with call_rcu() for a malloc.
 */
#include "harness/benchmark.h"
#include "harness/fences.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <urcu/urcu-memb.h>

#define DECAY_MILLISECONDS 20U

static void use_pool(struct worker *worker)
{
    pool_free(main_pool, object_new(main_pool, worker->index));
}

static void keep_house(size_t wake)
{
    if (wake % 10 == 0)
        allocator_reap();
}

#ifdef POOL_FREE_DEFERRED
static void defer_one(size_t wake)
{
    if (POOL_FREE_DEFERRED(object_new(main_pool, wake)) != 0)
        fail("out of memory");
}
#else
static void free_deferred(struct rcu_head *object)
{
    pool_free(main_pool, object);
}

static void defer_one(size_t wake)
{
    urcu_memb_call_rcu(object_new(main_pool, wake), free_deferred);
}
#endif

/* Returns the calls in a second. */
static double count_during(void (*on_wake)(size_t wake))
{
    const size_t before = fences_counted();
    const double start = nanoseconds();

    for (size_t wake = 1; wake <= parameters.count; wake++) {
        on_wake(wake);
        sleep_until(start + (double)wake * 1e6);
    }
    return (double)(fences_counted() - before) / (nanoseconds() - start) * 1e9;
}

static void survey_idle(void)
{
    allocator_set_decay(DECAY_MILLISECONDS);
    count_during(keep_house);
    if (fences_start_counting())
        benchmark_counter("fences", count_during(keep_house));
}

static void survey_deferring(void)
{
    if (parameters.size < sizeof(struct rcu_head))
        fail("size=%zu: an object must hold an rcu_head", parameters.size);
    urcu_memb_register_thread();
    if (fences_start_counting())
        benchmark_counter("fences", count_during(defer_one));
    urcu_memb_barrier();
    urcu_memb_unregister_thread();
}

WORKLOAD(idle, .enter = use_pool, .survey = survey_idle);
WORKLOAD(deferring, .enter = use_pool, .survey = survey_deferring);
