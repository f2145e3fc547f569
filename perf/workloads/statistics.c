/* SPDX-License-Identifier: MIT */
/*
 * For libslub only. The time of kmem_buckets_get_stats() on a set in full use: each of `threads`
 * threads holds `count` blocks of `least` to `size` bytes, and has freed as many.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <dlfcn.h>

#define CALLS 200U

typedef int get_stats_fn(struct kmem_buckets *buckets, struct kmem_cache_stats *stats);

static void use_set(struct worker *worker)
{
    uint64_t seed = worker->index;

    worker_equip(worker);
    for (size_t i = 0; i < parameters.count; i++) {
        block_new(random_size(&seed));
        worker->objects[i] = block_new(random_size(&seed)).start;
    }
    for (size_t i = 0; i < parameters.count; i++)
        kfree(worker->objects[i]);
}

static void survey_statistics(void)
{
    /* It is found by name, so that this program also starts on a library given to --compare. */
    get_stats_fn *const get_stats = (get_stats_fn *)dlsym(RTLD_DEFAULT, "kmem_buckets_get_stats");
    const double start = thread_cpu_nanoseconds();
    struct kmem_cache_stats stats;

    if (!get_stats)
        return;
    for (size_t i = 0; i < CALLS; i++) {
        if (get_stats(bench_buckets, &stats) != 0 ||
            stats.active_objects != parameters.threads * parameters.count)
            fail("the statistics of the set are wrong");
    }
    benchmark_counter("call", (thread_cpu_nanoseconds() - start) / CALLS / 1000);
}

WORKLOAD(statistics, .open = require_whole_doublings, .enter = use_set,
         .survey = survey_statistics);
