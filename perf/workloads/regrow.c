/* SPDX-License-Identifier: MIT */
/*
 * For libslub only. Grows one block to `kibibytes` with krealloc(), `size` bytes at a time, and
 * reports the milliseconds that this takes with each of three sets of flags.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

static double grow(gfp_t gfp)
{
    const size_t part = parameters.size;
    char *block = NULL;

    allocator_trim(); /* so that no run finds the pages of the one before */

    const double start = thread_cpu_nanoseconds();

    for (size_t size = part; size <= parameters.kibibytes * 1024; size += part) {
        block = krealloc(block, size, gfp);
        if (!block)
            fail("cannot grow a block to %zu bytes; GFP_DMA needs locked memory", size);
        memset(block + size - part, 1, part);
    }
    kfree(block);
    return (thread_cpu_nanoseconds() - start) / 1e6;
}

static void run_regrow(struct worker *worker)
{
    (void)worker;
    benchmark_counter("plain", grow(GFP_KERNEL));
    benchmark_counter("thisnode", grow(GFP_KERNEL | __GFP_THISNODE));
    benchmark_counter("dma", grow(GFP_KERNEL | GFP_DMA));
}

WORKLOAD(regrow, .solo = run_regrow);
