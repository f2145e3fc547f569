/* SPDX-License-Identifier: MIT */
/*
 * Keeps `count` objects live; frees `step` of them at random places, then fills those places
 * again. An iteration replaces every object once.
 */
#include "workloads/workload.h"

HOT void replace_in_steps(const struct worker *worker, size_t step)
{
    const struct pool pool = main_pool;
    void **const objects = worker->objects;
    const uint32_t *const end = worker->order + parameters.count;

    for (const uint32_t *places = worker->order; places < end; places += step) {
        drain_at(pool, objects, places, step);
        for (size_t i = 0; i < step; i++)
            objects[places[i]] = object_new(pool, i);
    }
}

static size_t run_churn(struct worker *worker, size_t iterations)
{
    for (size_t i = 0; i < iterations; i++) {
        if (parameters.step == 1)
            replace_in_steps(worker, 1); /* compiled without the inner loops */
        else
            replace_in_steps(worker, parameters.step);
    }
    return iterations * parameters.count;
}

WORKLOAD(churn, .open = require_whole_steps, .enter = worker_fill, .run = run_churn,
         .leave = worker_drain);
