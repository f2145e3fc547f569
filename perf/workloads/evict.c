/* SPDX-License-Identifier: MIT */
/*
 * A full cache that evicts its oldest object for each new one, while `sleepers` threads that have
 * used the pool are asleep. It is bounded at `count` objects (evict), or at their bytes (budget).
 * libslub keeps the bound and calls a shrinker; with a malloc the program counts for itself.
 */
#include "workloads/workload.h"

#define EVICTIONS_PER_ITERATION 100U

static void **ring;
static size_t ring_mask, oldest, next;
static pthread_t *sleepers;
static pthread_barrier_t asleep, finished;

static size_t evict(size_t wanted, void *context)
{
    size_t freed = 0;

    (void)context;
    for (; freed < wanted && oldest < next; freed++)
        pool_free(main_pool, ring[oldest++ & ring_mask]);
    return freed;
}

HOT void insert(void)
{
#ifndef POOL_KEEPS_LIMITS
    if (next - oldest == parameters.count)
        evict(1, NULL);
#endif
    void *const object = object_new(main_pool, next);

    if (unlikely(next - oldest > ring_mask))
        fail("the cache has outgrown its bound");
    ring[next++ & ring_mask] = object;
}

static void *use_and_sleep(void *unused)
{
    pool_free(main_pool, object_new(main_pool, 0));
    pthread_barrier_wait(&asleep);
    pthread_barrier_wait(&finished);
    return unused;
}

static void open_cache(size_t objects, size_t bytes)
{
    if (parameters.threads != 1)
        fail("one thread evicts");
    for (ring_mask = 1; ring_mask < parameters.count;)
        ring_mask = 2 * ring_mask + 1;
    ring = array_alloc(ring_mask + 1, sizeof(*ring));
    sleepers = array_alloc(parameters.sleepers + 1, sizeof(*sleepers));
    pthread_barrier_init(&asleep, NULL, (unsigned int)parameters.sleepers + 1);
    pthread_barrier_init(&finished, NULL, (unsigned int)parameters.sleepers + 1);
    for (size_t i = 0; i < parameters.sleepers; i++)
        sleepers[i] = thread_start(use_and_sleep, NULL);
    pthread_barrier_wait(&asleep);
    pool_bound(main_pool, (struct pool_bounds){objects, bytes, evict});
}

static void open_with_limit(void)
{
    open_cache(parameters.count, 0);
}

static void open_with_budget(void)
{
    open_cache(0, parameters.count * parameters.size);
}

static void fill_cache(struct worker *worker)
{
    (void)worker;
    while (oldest == 0)
        insert();
}

static size_t run_evict(struct worker *worker, size_t iterations)
{
    (void)worker;
    for (size_t i = 0; i < iterations * EVICTIONS_PER_ITERATION; i++)
        insert();
    return iterations * EVICTIONS_PER_ITERATION;
}

static void close_cache(void)
{
    evict(SIZE_MAX, NULL);
    pthread_barrier_wait(&finished);
    for (size_t i = 0; i < parameters.sleepers; i++)
        pthread_join(sleepers[i], NULL);
}

WORKLOAD(evict, .spec = {.evicts = true}, .open = open_with_limit, .enter = fill_cache,
         .run = run_evict, .close = close_cache);
WORKLOAD(budget, .spec = {.evicts = true, .budgeted = true}, .open = open_with_budget,
         .enter = fill_cache, .run = run_evict, .close = close_cache);
