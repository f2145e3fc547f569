/* SPDX-License-Identifier: MIT */
/*
 * Needs that come back, for which an allocator should keep its pages.
 *
 * `bursts` and `query` allocate `kibibytes` of objects, write them and free them. They do so
 * `count` times, `duration` milliseconds apart, and serve requests of `types` other types in
 * between. The first time is not measured. `bursts` reports the CPU time of the others. `query` has
 * a background thread, and reports how many of their pages were faulted in again.
 *
 * `large` holds LARGE_BLOCKS blocks of a fifth of `kibibytes` to all of it, and replaces one at
 * random `count` times. It reports the same.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <unistd.h>

#define REQUEST_OBJECTS 8192U
#define REQUEST_NANOSECONDS 1e6
#define LARGE_BLOCKS 16U

struct cost {
    double nanoseconds, faults;
};

static size_t burst_objects(void)
{
    return parameters.kibibytes * 1024 / parameters.size;
}

static void serve_until(const struct pool *pools, double end)
{
    void *request[REQUEST_OBJECTS];

    while (nanoseconds() < end) {
        for (size_t type = 0; type < parameters.types; type++) {
            fill(pools[type], request, REQUEST_OBJECTS);
            drain(pools[type], request, REQUEST_OBJECTS);
        }
        sleep_until(nanoseconds() + REQUEST_NANOSECONDS);
    }
}

static struct cost burst(void **objects)
{
    const size_t count = burst_objects();
    const struct cost before = {thread_cpu_nanoseconds(), page_faults()};

    for (size_t i = 0; i < count; i++)
        objects[i] = object_written(main_pool, parameters.size);
    drain(main_pool, objects, count);
    return (struct cost){thread_cpu_nanoseconds() - before.nanoseconds,
                         page_faults() - before.faults};
}

/* Returns the mean cost of a burst. */
static struct cost repeat_bursts(void)
{
    const struct pool *const pools = pools_open(type_size);
    void **const objects = array_alloc(burst_objects(), sizeof(*objects));
    const double start = nanoseconds();
    struct cost mean = {0};

    burst(objects);
    for (size_t i = 1; i <= parameters.count; i++) {
        serve_until(pools, start + (double)(i * parameters.duration) * 1e6);

        const struct cost cost = burst(objects);

        mean.nanoseconds += cost.nanoseconds / (double)parameters.count;
        mean.faults += cost.faults / (double)parameters.count;
    }
    pools_close(pools);
    return mean;
}

static void report_faults(double faults, size_t bytes)
{
    benchmark_counter("faulted", 100 * faults * (double)sysconf(_SC_PAGESIZE) / (double)bytes);
}

static void run_bursts(struct worker *worker)
{
    (void)worker;
    benchmark_counter("ns", repeat_bursts().nanoseconds / (double)burst_objects());
}

static void run_query(struct worker *worker)
{
    (void)worker;
    allocator_start_background();
    report_faults(repeat_bursts().faults, parameters.kibibytes * 1024);
}

static size_t replace_large(struct block *block, uint64_t *seed)
{
    const size_t most = parameters.kibibytes * 1024, page = (size_t)sysconf(_SC_PAGESIZE);

    if (block->start)
        block_free(block->start, block->size);
    *block = block_new(most / 5 + random_below(seed, most - most / 5));
    for (size_t at = 0; at < block->size; at += page)
        ((volatile char *)block->start)[at] = 1;
    return block->size;
}

static void run_large(struct worker *worker)
{
    struct block blocks[LARGE_BLOCKS] = {0};
    uint64_t seed = 1;
    size_t bytes = 0;

    (void)worker;
    for (size_t i = 0; i < LARGE_BLOCKS; i++)
        replace_large(&blocks[i], &seed);

    const double before = page_faults();

    for (size_t i = 0; i < parameters.count; i++)
        bytes += replace_large(&blocks[random_below(&seed, LARGE_BLOCKS)], &seed);
    report_faults(page_faults() - before, bytes);
    for (size_t i = 0; i < LARGE_BLOCKS; i++)
        block_free(blocks[i].start, blocks[i].size);
}

WORKLOAD(bursts, .solo = run_bursts);
WORKLOAD(query, .plan = forbid_huge_pages, .solo = run_query);
WORKLOAD(large, .plan = forbid_huge_pages, .solo = run_large);
