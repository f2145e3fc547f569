/* SPDX-License-Identifier: MIT */
/*
 * What threads cost. In `crowd`, each thread allocates `step` objects of each of `types` pools,
 * frees all but one of each, and waits. `reap` then times steps of decay for `count` milliseconds.
 * In `procession`, `count` threads run one after the other; each replaces the one object that is
 * live, and exits.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#define DECAY_MILLISECONDS 20U
#define PAUSE_NANOSECONDS 2e5

static const struct pool *pools;
static void **held;
static double resident_before;

static void **held_by(const struct worker *worker, size_t type)
{
    return &held[(worker->index * parameters.types + type) * parameters.step];
}

static void use_lightly(struct worker *worker)
{
    for (size_t type = 0; type < parameters.types; type++) {
        for (size_t i = 0; i < parameters.step; i++)
            held_by(worker, type)[i] = object_written(pools[type], type_size(type));
    }
    for (size_t type = 0; type < parameters.types; type++)
        drain(pools[type], held_by(worker, type) + 1, parameters.step - 1);
}

static void free_the_rest(struct worker *worker)
{
    for (size_t type = 0; type < parameters.types; type++)
        drain(pools[type], held_by(worker, type), 1);
}

static void stand_by(struct worker *worker)
{
    (void)worker;
}

static void open_crowd(void)
{
    held = table_alloc(parameters.threads * parameters.types * parameters.step, sizeof(*held));
    team_run(stand_by); /* so that every thread has started, and has its stack */
    resident_before = resident_bytes();
    pools = pools_open(type_size);
}

static void close_crowd(void)
{
    pools_close(pools);
}

static void survey_crowd(void)
{
    size_t live = 0;

    for (size_t type = 0; type < parameters.types; type++)
        live += parameters.threads * type_size(type);
    benchmark_counter("live", (double)live / MEBIBYTE);
    benchmark_counter("waiting", (resident_bytes() - resident_before) / MEBIBYTE);
    allocator_trim();
    benchmark_counter("trimmed", (resident_bytes() - resident_before) / MEBIBYTE);
}

static void survey_reap(void)
{
    const double before = resident_bytes();
    const double end = nanoseconds() + (double)parameters.count * 1e6;
    double longest = 0;

    allocator_set_decay(DECAY_MILLISECONDS);
    while (nanoseconds() < end) {
        const double start = nanoseconds();

        allocator_reap();
        longest = larger(longest, nanoseconds() - start);
        sleep_until(start + PAUSE_NANOSECONDS);
    }
    benchmark_counter("longest", longest / 1000);
    benchmark_counter("returned", (before - resident_bytes()) / MEBIBYTE);
}

static void *replace_object(void *place)
{
    void *const old = *(void **)place;

    *(void **)place = object_written(main_pool, parameters.size);
    pool_free(main_pool, old);
    return NULL;
}

static void run_procession(struct worker *worker)
{
    const double before = resident_bytes();

    for (size_t i = 0; i < parameters.count; i++)
        pthread_join(thread_start(replace_object, worker->objects), NULL);
    benchmark_counter("left", (resident_bytes() - before) / MEBIBYTE);
}

WORKLOAD(crowd, .open = open_crowd, .enter = use_lightly, .survey = survey_crowd,
         .leave = free_the_rest, .close = close_crowd);
WORKLOAD(reap, .open = open_crowd, .enter = use_lightly, .survey = survey_reap,
         .leave = free_the_rest, .close = close_crowd);
WORKLOAD(procession, .enter = worker_hold_one, .solo = run_procession, .leave = worker_free_one);
