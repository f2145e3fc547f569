/* SPDX-License-Identifier: MIT */
/*
 * Allocates `count` objects, frees all but a random one in `step`, and trims. Then it offers each
 * survivor to the allocator to be moved, and trims again.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

static size_t survivor_count(void)
{
    return (parameters.count + parameters.step - 1) / parameters.step;
}

static void move_survivors(const struct worker *worker)
{
    for (size_t i = 0; i < survivor_count(); i++) {
        void **const place = &worker->objects[worker->order[i]];

        stamp(*place, i);
        *place = pool_relocate(main_pool, *place);
        if (*(const uintptr_t *)*place != i)
            fail("an object changed when it was moved");
    }
}

static void run_spike(struct worker *worker)
{
    const size_t survivors = survivor_count();
    const double before = resident_bytes();

    for (size_t i = 0; i < parameters.count; i++)
        worker->objects[i] = object_written(main_pool, parameters.size);
    drain_at(main_pool, worker->objects, worker->order + survivors, parameters.count - survivors);
    allocator_trim();
    benchmark_counter("trimmed", (resident_bytes() - before) / MEBIBYTE);
    if (allocator_relocates()) {
        move_survivors(worker);
        allocator_trim();
        benchmark_counter("moved",
                          (resident_bytes() - before) / (double)(survivors * parameters.size));
    }
    drain_at(main_pool, worker->objects, worker->order, survivors);
}

WORKLOAD(spike, .open = allocator_expect_trim, .enter = worker_equip, .solo = run_spike);
