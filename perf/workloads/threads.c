/* SPDX-License-Identifier: MIT */
/*
 * Starts a thread that allocates `count` objects, frees nine in ten and exits; its parent frees
 * the rest. Starting and joining the thread is part of the time.
 */
#include "workloads/workload.h"

static size_t survivors(void)
{
    return parameters.count / 10;
}

static void *live_briefly(void *objects)
{
    fill(main_pool, objects, parameters.count);
    drain(main_pool, (void **)objects + survivors(), parameters.count - survivors());
    return NULL;
}

static size_t run_threads(struct worker *worker, size_t iterations)
{
    for (size_t i = 0; i < iterations; i++) {
        pthread_join(thread_start(live_briefly, worker->objects), NULL);
        consume(main_pool, worker->objects, survivors());
    }
    return iterations * parameters.count;
}

WORKLOAD(threads, .enter = worker_equip, .run = run_threads);
