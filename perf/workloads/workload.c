/* SPDX-License-Identifier: MIT */
/* The untimed steps that workloads share. */
#include "workloads/workload.h"

struct workload *workloads;
struct pool main_pool;

void worker_equip(struct worker *worker)
{
    worker->objects = table_alloc(parameters.count, sizeof(*worker->objects));
    worker->order = random_order(parameters.count, worker->index);
}

void worker_fill(struct worker *worker)
{
    worker_equip(worker);
    fill(main_pool, worker->objects, parameters.count);
}

void worker_drain(struct worker *worker)
{
    drain(main_pool, worker->objects, parameters.count);
}

void worker_hold_one(struct worker *worker)
{
    worker->objects = table_alloc(1, sizeof(*worker->objects));
    fill(main_pool, worker->objects, 1);
}

void worker_free_one(struct worker *worker)
{
    drain(main_pool, worker->objects, 1);
}

void require_whole_steps(void)
{
    if (parameters.count % parameters.step != 0)
        fail("count=%zu is not a multiple of step=%zu", parameters.count, parameters.step);
}

size_t parcel_stride(void)
{
    const size_t unit = _Alignof(struct worker) / sizeof(void *);

    return (parameters.count + unit - 1) / unit * unit;
}
