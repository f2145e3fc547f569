/* SPDX-License-Identifier: MIT */
/*
 * Allocates `count` blocks of `least` to `size` bytes and writes them whole. Then it replaces one
 * at random, `count` times. Reports the resident memory over the live bytes after each part.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

static struct block block_written(size_t size)
{
    const struct block block = block_new(size);

    memset(block.start, 1, size);
    return block;
}

static double live_bytes(const struct block *blocks)
{
    size_t bytes = 0;

    for (size_t i = 0; i < parameters.count; i++)
        bytes += blocks[i].size;
    return (double)bytes;
}

static void run_mixed(struct worker *worker)
{
    struct block *const blocks = array_alloc(parameters.count, sizeof(*blocks));
    const double before = resident_bytes();
    uint64_t seed = worker->index;

    for (size_t i = 0; i < parameters.count; i++)
        blocks[i] = block_written(random_size(&seed));

    const double filled = (resident_bytes() - before) / live_bytes(blocks);

    for (size_t i = 0; i < parameters.count; i++) {
        struct block *const block = &blocks[random_below(&seed, parameters.count)];

        block_free(block->start, block->size);
        *block = block_written(random_size(&seed));
    }
    benchmark_counter("replaced", (resident_bytes() - before) / live_bytes(blocks));
    benchmark_counter("filled", filled);
    for (size_t i = 0; i < parameters.count; i++)
        block_free(blocks[i].start, blocks[i].size);
}

WORKLOAD(mixed, .open = require_whole_doublings, .solo = run_mixed);
