/* SPDX-License-Identifier: MIT */
/* Worker threads that sleep at a barrier between tasks. */
#include "harness/team.h"

#include <errno.h>
#include <sched.h>
#include <string.h>

static size_t team_size;
static pthread_t *team_threads;
static pthread_barrier_t barrier;
static worker_fn *next_task; /* NULL tells the workers to exit */

/* Counts from the last processor, because the first tends to serve the interrupts. */
static void pin(size_t index)
{
    cpu_set_t allowed, chosen;

    if (sched_getaffinity(0, sizeof(allowed), &allowed) != 0)
        fail("cannot read the allowed processors: %s", strerror(errno));
    if (team_size > (size_t)CPU_COUNT(&allowed))
        return;
    CPU_ZERO(&chosen);
    for (size_t cpu = CPU_SETSIZE, passed = 0; cpu-- > 0;) {
        if (CPU_ISSET(cpu, &allowed) && passed++ == index)
            CPU_SET(cpu, &chosen);
    }
    if (sched_setaffinity(0, sizeof(chosen), &chosen) != 0)
        fail("cannot pin thread %zu: %s", index, strerror(errno));
}

static void *serve(void *argument)
{
    struct worker *const worker = argument;

    pin(worker->index);
    for (;;) {
        pthread_barrier_wait(&barrier);
        if (!next_task)
            return NULL;
        next_task(worker);
        pthread_barrier_wait(&barrier);
    }
}

pthread_t thread_start(void *(*function)(void *), void *argument)
{
    pthread_t thread;
    const int error = pthread_create(&thread, NULL, function, argument);

    if (error)
        fail("cannot start a thread: %s", strerror(error));
    return thread;
}

struct worker *team_start(size_t threads)
{
    struct worker *const workers = array_alloc(threads, sizeof(*workers));

    team_size = threads;
    team_threads = array_alloc(threads, sizeof(*team_threads));
    pthread_barrier_init(&barrier, NULL, (unsigned int)threads + 1);
    for (size_t i = 0; i < threads; i++) {
        workers[i].index = i;
        team_threads[i] = thread_start(serve, &workers[i]);
    }
    return workers;
}

void team_run(worker_fn *task)
{
    if (!task)
        return;
    next_task = task;
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
}

void team_stop(void)
{
    next_task = NULL;
    pthread_barrier_wait(&barrier);
    for (size_t i = 0; i < team_size; i++)
        pthread_join(team_threads[i], NULL);
}
