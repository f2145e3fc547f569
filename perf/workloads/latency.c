/* SPDX-License-Identifier: MIT */
/*
 * Churn as in churn.c, with every alloc (and its write) and every free timed on its own. The
 * percentiles include the timer's cost, which is reported beside them.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

/* One for each tick; the last takes all that are longer. */
#define BUCKETS 65536U

struct histogram {
    size_t total;
    size_t buckets[BUCKETS];
};

/* The fences keep the timed instructions between two readings. */
HOT uint64_t ticks(void)
{
#ifdef __x86_64__
    uint32_t low, high;

    __asm__ volatile("lfence; rdtsc; lfence" : "=a"(low), "=d"(high) : : "memory");
    return (uint64_t)high << 32 | low;
#else
    uint64_t now;

    __asm__ volatile("isb; mrs %0, cntvct_el0; isb" : "=r"(now) : : "memory");
    return now;
#endif
}

HOT void record_since(struct histogram *histogram, uint64_t start)
{
    const uint64_t elapsed = ticks() - start;

    histogram->buckets[elapsed < BUCKETS ? elapsed : BUCKETS - 1]++;
    histogram->total++;
}

static double percentile(const struct histogram *histogram, double fraction)
{
    size_t bucket = 0;

    for (size_t seen = histogram->buckets[0]; (double)seen < fraction * (double)histogram->total;)
        seen += histogram->buckets[++bucket];
    return (double)bucket;
}

static void time_step(struct histogram *histogram, void **objects, const uint32_t *places)
{
    const struct pool pool = main_pool;

    for (size_t i = 0; i < parameters.step; i++) {
        void *const object = objects[places[i]];
        const uint64_t start = ticks();

        pool_free(pool, object);
        record_since(histogram, start);
    }
    for (size_t i = 0; i < parameters.step; i++) {
        const uint64_t start = ticks();
        void *const object = object_new(pool, i);

        record_since(histogram, start);
        objects[places[i]] = object;
    }
}

static void time_pass(struct histogram *histogram, const struct worker *worker)
{
    for (size_t done = 0; done < parameters.count; done += parameters.step)
        time_step(histogram, worker->objects, worker->order + done);
}

static void report_latency(struct worker *worker)
{
    struct histogram *const warm_up = array_alloc(3, sizeof(*warm_up));
    struct histogram *const timer = warm_up + 1, *const calls = warm_up + 2;
    const double start = nanoseconds(), end = start + (double)parameters.milliseconds * 1e6;
    const uint64_t first_tick = ticks();

    time_pass(warm_up, worker);
    for (size_t i = 0; i < parameters.count; i++)
        record_since(timer, ticks());
    for (size_t passes = 0; passes == 0 || nanoseconds() < end; passes++)
        time_pass(calls, worker);

    const double tick = (nanoseconds() - start) / (double)(ticks() - first_tick);

    benchmark_counter("timer", percentile(timer, 0.5) * tick);
    benchmark_counter("p50", percentile(calls, 0.5) * tick);
    benchmark_counter("p99", percentile(calls, 0.99) * tick);
    benchmark_counter("p99.9", percentile(calls, 0.999) * tick);
}

WORKLOAD(latency, .open = require_whole_steps, .enter = worker_fill, .solo = report_latency,
         .leave = worker_drain);
