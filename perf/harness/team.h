/* SPDX-License-Identifier: MIT */
/* The threads that run a workload. They last for the whole process, so their caches stay warm. */
#ifndef PERF_TEAM_H
#define PERF_TEAM_H

#include "harness/support.h"

#include <pthread.h>

struct worker {
    size_t index;
    void **objects;        /* what it holds */
    const uint32_t *order; /* its random numbers */
    size_t operations;     /* done in the last run */
} UNSHARED;

typedef void worker_fn(struct worker *worker);

/* Pins each thread to a processor of its own, if there are enough. */
struct worker *team_start(size_t threads);

/* Has every worker call `task`, and sleeps until they all have. NULL does nothing. */
void team_run(worker_fn *task);

void team_stop(void);

/* A thread outside the team. The caller joins it. */
pthread_t thread_start(void *(*function)(void *), void *argument);

#endif
