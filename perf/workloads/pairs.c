/* SPDX-License-Identifier: MIT */
/* Allocates an object and frees it at once, `count` times in an iteration. */
#include "workloads/workload.h"

static size_t run_pairs(struct worker *worker, size_t iterations)
{
    const struct pool pool = main_pool;
    const size_t pairs = iterations * parameters.count;

    (void)worker;
    for (size_t i = 0; i < pairs; i++)
        pool_free(pool, object_new(pool, i));
    return pairs;
}

WORKLOAD(pairs, .enter = worker_hold_one, .run = run_pairs, .leave = worker_free_one);
