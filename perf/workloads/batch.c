/* SPDX-License-Identifier: MIT */
/*
 * Allocates `count` objects and then frees them all: oldest first (batch), in random order
 * (burst), or with the bulk calls, for which a contender that has none runs a loop (bulk).
 */
#include "workloads/workload.h"

HOT void cycle_batch(struct pool pool, const struct worker *worker, size_t count)
{
    fill(pool, worker->objects, count);
    drain(pool, worker->objects, count);
}

HOT void cycle_burst(struct pool pool, const struct worker *worker, size_t count)
{
    fill(pool, worker->objects, count);
    drain_at(pool, worker->objects, worker->order, count);
}

HOT void cycle_bulk(struct pool pool, const struct worker *worker, size_t count)
{
    void **const objects = worker->objects;

#ifdef POOL_ALLOC_BULK
    if (POOL_ALLOC_BULK(pool, count, objects) != count)
        fail("out of memory");
    for (size_t i = 0; i < count; i++)
        stamp(objects[i], i);
#else
    fill(pool, objects, count);
#endif
#ifdef POOL_FREE_BULK
    POOL_FREE_BULK(pool, count, objects);
#else
    drain(pool, objects, count);
#endif
}

#define BATCH_WORKLOAD(title)                                                                      \
    static size_t run_##title(struct worker *worker, size_t iterations)                            \
    {                                                                                              \
        const struct pool pool = main_pool;                                                        \
        const size_t count = parameters.count;                                                     \
                                                                                                   \
        for (size_t i = 0; i < iterations; i++)                                                    \
            cycle_##title(pool, worker, count);                                                    \
        return iterations * count;                                                                 \
    }                                                                                              \
    WORKLOAD(title, .enter = worker_equip, .run = run_##title)

BATCH_WORKLOAD(batch);
BATCH_WORKLOAD(burst);
BATCH_WORKLOAD(bulk);
