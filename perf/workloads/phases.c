/* SPDX-License-Identifier: MIT */
/*
 * Each of `types` pools in turn fills `kibibytes` with objects, written whole, and frees them.
 * Nothing pauses or trims in between. Reports the peak of resident memory over the live bytes.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

/* An allocator may give memory back while it grows, so the peak need not be at a phase's end. */
#define READINGS_PER_PHASE 8U

/* From 256 bytes up, so that a malloc's headers and rounding count for little. */
static size_t phase_size(size_t type)
{
    return type_size(type) + 192;
}

static size_t objects_of(size_t type)
{
    return parameters.kibibytes * 1024 / phase_size(type);
}

/* Returns the most that was resident. */
static double run_phase(struct pool pool, size_t type, void **objects)
{
    const size_t count = objects_of(type);
    double peak = 0;

    for (size_t reading = 1, made = 0; reading <= READINGS_PER_PHASE; reading++) {
        for (; made < count * reading / READINGS_PER_PHASE; made++)
            objects[made] = object_written(pool, phase_size(type));
        peak = larger(peak, resident_bytes());
    }
    drain(pool, objects, count);
    return peak;
}

static void run_phases(struct worker *worker)
{
    /* The first type is the smallest. */
    worker->objects = array_alloc(objects_of(0), sizeof(*worker->objects));

    const double before = resident_bytes();
    const struct pool *const pools = pools_open(phase_size);
    double peak = 0;

    for (size_t type = 0; type < parameters.types; type++)
        peak = larger(peak, run_phase(pools[type], type, worker->objects));
    benchmark_counter("peak", (peak - before) / (double)(parameters.kibibytes * 1024));
    pools_close(pools);
}

WORKLOAD(phases, .solo = run_phases);
