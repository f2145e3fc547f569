/* SPDX-License-Identifier: MIT */
/*
 * Each thread allocates `count` objects and writes all of their bytes (resident). Then it frees
 * them in random order and sleeps, while the main thread trims the allocator (trim).
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

static void fill_whole(struct worker *worker)
{
    for (size_t i = 0; i < parameters.count; i++)
        worker->objects[i] = object_written(main_pool, parameters.size);
}

static void drain_at_random(struct worker *worker)
{
    drain_at(main_pool, worker->objects, worker->order, parameters.count);
}

static void survey_resident(void)
{
    const double asked = (double)(parameters.threads * parameters.count * parameters.size);
    const double before = resident_bytes();

    team_run(fill_whole);
    benchmark_counter("resident", (resident_bytes() - before) / asked);
}

static void trim_own_cache(struct worker *worker)
{
    (void)worker;
    allocator_trim_thread();
}

static void survey_trim(void)
{
    const double before = resident_bytes();

    team_run(fill_whole);
    const double peak = resident_bytes() - before;

    team_run(drain_at_random);
    team_run(trim_own_cache);
    pool_trim(main_pool);
    benchmark_counter("left", 100 * (resident_bytes() - before) / peak);
}

WORKLOAD(resident, .enter = worker_equip, .survey = survey_resident, .leave = worker_drain);
WORKLOAD(trim, .open = allocator_expect_trim, .enter = worker_equip, .survey = survey_trim);
