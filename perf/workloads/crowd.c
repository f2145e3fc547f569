/* SPDX-License-Identifier: MIT */
/*
 * What threads cost. In `crowd`, each thread allocates `step` objects of each of `types` pools,
 * frees all but one of each, and waits. `reap` then times steps of decay for `count` milliseconds.
 * `fork` then forks `count` children that exit at once. In `waiting` the threads free everything.
 * In `procession`, `count` threads run one after the other; each replaces the one object that is
 * live, and exits.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <semaphore.h>
#include <sys/wait.h>
#include <unistd.h>

/* With ten thousand threads runnable at once, allocators spin on their locks for minutes. */
#define AT_ONCE 1000U
#define DECAY_MILLISECONDS 20U
#define PAUSE_NANOSECONDS 2e5

static const struct pool *pools;
static void **held;
static double resident_before;
static sem_t turns;

static void **held_by(const struct worker *worker, size_t type)
{
    return &held[(worker->index * parameters.types + type) * parameters.step];
}

static void await_turn(void)
{
    while (sem_wait(&turns) != 0)
        continue;
}

static void use_lightly(struct worker *worker)
{
    await_turn();
    for (size_t type = 0; type < parameters.types; type++) {
        for (size_t i = 0; i < parameters.step; i++)
            held_by(worker, type)[i] = object_written(pools[type], type_size(type));
    }
    for (size_t type = 0; type < parameters.types; type++)
        drain(pools[type], held_by(worker, type) + 1, parameters.step - 1);
    sem_post(&turns);
}

static void free_the_rest(struct worker *worker)
{
    await_turn();
    for (size_t type = 0; type < parameters.types; type++)
        drain(pools[type], held_by(worker, type), 1);
    sem_post(&turns);
}

static void serve_one_request(struct worker *worker)
{
    use_lightly(worker);
    free_the_rest(worker);
}

static void stand_by(struct worker *worker)
{
    (void)worker;
}

static void open_crowd(void)
{
    held = array_alloc(parameters.threads * parameters.types * parameters.step, sizeof(*held));
    sem_init(&turns, 0, AT_ONCE);
    team_run(stand_by); /* so that every thread has started, and has its stack */
    resident_before = resident_bytes();
    pools = pools_open(type_size);
}

static void close_crowd(void)
{
    pools_close(pools);
}

static void trim_own_cache(struct worker *worker)
{
    (void)worker;
    allocator_trim_thread();
}

static void survey_crowd(void)
{
    size_t live = 0;

    for (size_t type = 0; type < parameters.types; type++)
        live += parameters.threads * type_size(type);
    benchmark_counter("live", (double)live / MEBIBYTE);
    benchmark_counter("waiting", (resident_bytes() - resident_before) / MEBIBYTE);
    team_run(trim_own_cache);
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

static void survey_waiting(void)
{
    const double bytes = resident_bytes() - resident_before;

    benchmark_counter("each", bytes / 1024 / (double)parameters.threads);
}

static void survey_fork(void)
{
    const double start = nanoseconds(), faults = page_faults();

    for (size_t i = 0; i < parameters.count; i++) {
        const pid_t child = fork();
        int status;

        if (child == 0)
            _exit(0);
        if (child < 0 || waitpid(child, &status, 0) < 0 || status != 0)
            fail("a fork failed");
    }
    benchmark_counter("time", (nanoseconds() - start) / 1e6 / (double)parameters.count);
    benchmark_counter("faults", (page_faults() - faults) / (double)parameters.count);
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
WORKLOAD(fork, .open = open_crowd, .enter = use_lightly, .survey = survey_fork,
         .leave = free_the_rest, .close = close_crowd);
WORKLOAD(waiting, .open = open_crowd, .enter = serve_one_request, .survey = survey_waiting,
         .close = close_crowd);
WORKLOAD(procession, .enter = worker_hold_one, .solo = run_procession, .leave = worker_free_one);
