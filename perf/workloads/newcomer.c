/* SPDX-License-Identifier: MIT */
/*
 * Frees `count` objects in random order, and trims. While the trim lasts, one new thread after
 * another times its first allocation. Reports the longest.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <stdatomic.h>

#define PAUSE_NANOSECONDS 1e5

static atomic_bool trimmed;
static double longest;

static void leave_free_objects(struct worker *worker)
{
    worker_fill(worker);
    drain_at(main_pool, worker->objects, worker->order, parameters.count);
}

static void *trim(void *unused)
{
    const double start = nanoseconds();

    allocator_trim();
    benchmark_counter("trim", (nanoseconds() - start) / 1e6);
    trimmed = true;
    return unused;
}

static void *time_first_use(void *unused)
{
    const double start = nanoseconds();
    void *const object = object_new(main_pool, 0);

    longest = larger(longest, nanoseconds() - start);
    pool_free(main_pool, object);
    return unused;
}

static void survey_newcomer(void)
{
    const pthread_t trimmer = thread_start(trim, NULL);

    do {
        pthread_join(thread_start(time_first_use, NULL), NULL);
        sleep_until(nanoseconds() + PAUSE_NANOSECONDS);
    } while (!trimmed);
    pthread_join(trimmer, NULL);
    benchmark_counter("longest", longest / 1000);
}

WORKLOAD(newcomer, .enter = leave_free_objects, .survey = survey_newcomer);
