/* SPDX-License-Identifier: MIT */
/* Pairs from each of `count` pools in turn. */
#include "workloads/workload.h"

static struct pool *pools;

static void open_caches(void)
{
    pools = array_alloc(parameters.count, sizeof(*pools));
    for (size_t i = 0; i < parameters.count; i++)
        pools[i] = pool_open((struct pool_spec){.size = parameters.size});
}

static size_t run_caches(struct worker *worker, size_t iterations)
{
    const struct pool *const end = pools + parameters.count;

    (void)worker;
    for (size_t i = 0; i < iterations; i++) {
        for (const struct pool *pool = pools; pool < end; pool++)
            pool_free(*pool, object_new(*pool, i));
    }
    return iterations * parameters.count;
}

static void close_caches(void)
{
    for (const struct pool *pool = pools; pool < pools + parameters.count; pool++)
        pool_close(*pool);
}

WORKLOAD(caches, .open = open_caches, .enter = worker_hold_one, .run = run_caches,
         .leave = worker_free_one, .close = close_caches);
