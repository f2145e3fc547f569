/* SPDX-License-Identifier: MIT */
/*
 * Churn as in churn.c, under an exact limit that is 1% above what all the threads hold, and that
 * has been reached before. libslub keeps the limit itself; with a malloc the program keeps a shared
 * count.
 */
#include "workloads/workload.h"

#include <stdatomic.h>

static size_t limit;
static void **everything;

#ifdef POOL_KEEPS_LIMITS
#define count_in() ((void)0)
#define count_out() ((void)0)
#else
static struct {
    atomic_size_t objects;
} UNSHARED held;

/* The count orders nothing else. */
HOT void count_in(void)
{
    if (unlikely(atomic_fetch_add_explicit(&held.objects, 1, memory_order_relaxed) >= limit))
        fail("over the limit");
}

HOT void count_out(void)
{
    atomic_fetch_sub_explicit(&held.objects, 1, memory_order_relaxed);
}
#endif

/* Fills the pool to its limit, and frees the 1% that no thread will hold. */
static void reach_limit(void)
{
    const size_t kept = parameters.threads * parameters.count;

    require_whole_steps();
    limit = kept + kept / 100;
    pool_bound(main_pool, (struct pool_bounds){.objects = limit});
    everything = array_alloc(limit, sizeof(*everything));
    fill(main_pool, everything, limit);
#ifdef POOL_KEEPS_LIMITS
    if (pool_alloc(main_pool))
        fail("the limit was not kept");
#else
    held.objects = kept;
#endif
    drain(main_pool, everything + kept, limit - kept);
}

static void take_share(struct worker *worker)
{
    worker_equip(worker);
    memcpy(worker->objects, everything + worker->index * parameters.count,
           parameters.count * sizeof(*everything));
}

HOT void replace_counted(void **objects, const uint32_t *places, size_t step)
{
    const struct pool pool = main_pool;

    for (size_t i = 0; i < step; i++) {
        pool_free(pool, objects[places[i]]);
        count_out();
    }
    for (size_t i = 0; i < step; i++) {
        count_in();
        objects[places[i]] = object_new(pool, i);
    }
}

static size_t run_limit(struct worker *worker, size_t iterations)
{
    for (size_t i = 0; i < iterations; i++) {
        for (size_t done = 0; done < parameters.count; done += parameters.step)
            replace_counted(worker->objects, worker->order + done, parameters.step);
    }
    return iterations * parameters.count;
}

WORKLOAD(limit, .open = reach_limit, .enter = take_share, .run = run_limit, .leave = worker_drain);
