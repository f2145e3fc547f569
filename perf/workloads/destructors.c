/* SPDX-License-Identifier: MIT */
/*
 * For libslub only. Frees `count` constructed objects in random order, and then calls kmem_reap()
 * until nine tenths of them are destroyed, or for `duration` milliseconds. It reports the most
 * destructors and the most CPU time of one call.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#define DECAY_MILLISECONDS 20U
#define PAUSE_NANOSECONDS 2e5

static size_t destroyed;

static void construct(void *object, void *context)
{
    (void)context;
    memset(object, 0, parameters.size);
}

static void destroy(void *object, void *context)
{
    stamp(object, (uintptr_t)context);
    destroyed++;
}

static void run_destructors(struct worker *worker)
{
    const struct kmem_cache_args args = {.ctor = construct, .dtor = destroy};
    const struct pool pool = {kmem_cache_create_args("built", parameters.size, &args, SLAB_PANIC)};
    double most = 0, longest = 0;

    fill(pool, worker->objects, parameters.count);
    drain_at(pool, worker->objects, worker->order, parameters.count);
    kmem_set_decay(DECAY_MILLISECONDS);

    const double end = nanoseconds() + (double)parameters.duration * 1e6;

    while (destroyed < parameters.count * 9 / 10 && nanoseconds() < end) {
        const size_t before = destroyed;
        const double start = thread_cpu_nanoseconds();

        kmem_reap();
        longest = larger(longest, thread_cpu_nanoseconds() - start);
        most = larger(most, (double)(destroyed - before));
        sleep_until(nanoseconds() + PAUSE_NANOSECONDS);
    }
    benchmark_counter("most", most);
    benchmark_counter("longest", longest / 1000);
    benchmark_counter("destroyed", 100 * (double)destroyed / (double)parameters.count);
    pool_close(pool);
}

WORKLOAD(destructors, .enter = worker_equip, .solo = run_destructors);
