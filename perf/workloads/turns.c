/* SPDX-License-Identifier: MIT */
/*
 * Two types take turns: a burst of `count` objects of one is allocated and freed, then a burst of
 * the other, which is half as large again.
 */
#include "workloads/workload.h"

static struct pool other_pool;

static void open_other(void)
{
    other_pool = pool_open((struct pool_spec){.size = parameters.size / 2 * 3});
}

static size_t run_turns(struct worker *worker, size_t iterations)
{
    void **const objects = worker->objects;
    const size_t count = parameters.count;

    for (size_t turn = 0; turn < 2 * iterations; turn++) {
        const struct pool pool = turn % 2 ? other_pool : main_pool;

        fill(pool, objects, count);
        drain(pool, objects, count);
    }
    return 2 * iterations * count;
}

static void close_other(void)
{
    pool_close(other_pool);
}

WORKLOAD(turns, .open = open_other, .enter = worker_equip, .run = run_turns, .close = close_other);
