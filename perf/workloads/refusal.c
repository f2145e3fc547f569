/* SPDX-License-Identifier: MIT */
/*
 * For libslub only. The time of an allocation that is refused again and again, while `sleepers`
 * threads that have used the same memory are asleep. The program holds all of about `count` objects
 * of `size` bytes: in a cache with a limit, in a set of buckets with a limit, or in a fixed pool.
 */
#include "workloads/workload.h"

#include <unistd.h>

#define SLEEPER_SIZES 32U /* of a set, so that each thread has used many of its classes */

static void *(*allocate)(size_t size);
static struct kmem_cache *fixed_pool;
static pthread_barrier_t asleep;

static void *from_cache(size_t size)
{
    (void)size;
    return pool_alloc(main_pool);
}

static void *from_set(size_t size)
{
    return block_alloc(size);
}

static void *from_fixed_pool(size_t size)
{
    (void)size;
    return kmem_cache_alloc(fixed_pool, GFP_NOWAIT);
}

/* The thread sleeps until the process exits. */
static void *use_and_sleep(void *unused)
{
    for (size_t i = 1; i <= SLEEPER_SIZES; i++)
        kfree(allocate(parameters.size * i / SLEEPER_SIZES));
    pthread_barrier_wait(&asleep);
    for (;;)
        pause();
    return unused;
}

static void start_sleepers(void *(*from)(size_t size))
{
    allocate = from;
    pthread_barrier_init(&asleep, NULL, 2);
    for (size_t i = 0; i < parameters.sleepers; i++) {
        thread_start(use_and_sleep, NULL);
        pthread_barrier_wait(&asleep);
    }
}

static void open_cache(void)
{
    pool_bound(main_pool, (struct pool_bounds){.objects = parameters.count});
    start_sleepers(from_cache);
}

static void open_set(void)
{
    if (kmem_buckets_set_limit(bench_buckets, parameters.count * parameters.size) != 0)
        fail("cannot limit the set");
    start_sleepers(from_set);
}

static void open_fixed_pool(void)
{
    void **const objects = array_alloc(parameters.count, sizeof(*objects));

    fixed_pool = kmem_cache_create("fixed", parameters.size, 0, SLAB_CACHE_DMA | SLAB_PANIC, NULL);
    fill((struct pool){fixed_pool}, objects, parameters.count);
    drain((struct pool){fixed_pool}, objects, parameters.count);
    start_sleepers(from_fixed_pool);
}

static void take_everything(struct worker *worker)
{
    (void)worker;
    while (allocate(parameters.size))
        continue;
}

static size_t run_refusal(struct worker *worker, size_t iterations)
{
    (void)worker;
    for (size_t i = 0; i < iterations; i++) {
        if (unlikely(allocate(parameters.size)))
            fail("an allocation succeeded after one was refused");
    }
    return iterations;
}

#define REFUSAL_WORKLOAD(bound)                                                                    \
    WORKLOAD(refusal_##bound, .leaves_objects = true, .open = open_##bound,                        \
             .enter = take_everything, .run = run_refusal)

REFUSAL_WORKLOAD(cache);
REFUSAL_WORKLOAD(set);
REFUSAL_WORKLOAD(fixed_pool);
