/* SPDX-License-Identifier: MIT */
/*
 * From a cold start, so that the page faults are part of the time. `cold` allocates `count` objects
 * and frees them in random order, `step` times over. `touch` only allocates them.
 */
#include "workloads/workload.h"

static size_t run_cold(struct worker *worker, size_t iterations)
{
    for (size_t i = 0; i < iterations * parameters.step; i++) {
        fill(main_pool, worker->objects, parameters.count);
        drain_at(main_pool, worker->objects, worker->order, parameters.count);
    }
    return iterations * parameters.step * parameters.count;
}

static size_t run_touch(struct worker *worker, size_t iterations)
{
    (void)iterations;
    fill(main_pool, worker->objects, parameters.count);
    return parameters.count;
}

WORKLOAD(cold, .once = true, .enter = worker_equip, .run = run_cold);
WORKLOAD(touch, .once = true, .enter = worker_equip, .run = run_touch, .leave = worker_drain);
