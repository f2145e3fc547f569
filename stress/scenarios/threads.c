/* SPDX-License-Identifier: MIT */
/* Threads come and go. Each borrows a worker, and goes on using it from a key destructor. */
#include "scenarios/scenarios.h"

#include <pthread.h>

static pthread_key_t late_key;

static void mingle_briefly(void *argument)
{
    for (size_t moves = pick(argument, 32); moves > 0; moves--)
        worker_mingle(argument);
}

static void *live_briefly(void *worker)
{
    if (one_in(worker, 2))
        must(pthread_setspecific(late_key, worker));
    if (!one_in(worker, 8)) /* or else its first call comes from the destructor */
        mingle_briefly(worker);
    return NULL;
}

static void prepare(void)
{
    prepare_assortment();
    must(pthread_key_create(&late_key, mingle_briefly)); /* after the library's, so it runs later */
}

static void step(struct worker *worker)
{
    pthread_t thread;

    if (one_in(worker, 4)) {
        must(pthread_create(&thread, NULL, live_briefly, worker));
        must(pthread_join(thread, NULL));
    } else if (one_in(worker, 16)) {
        worker_disturb(worker);
    } else {
        worker_mingle(worker);
    }
}

const struct scenario threads_scenario = {
    .name = "threads",
    .summary = "threads come and go, and allocate while they exit",
    .prepare = prepare,
    .step = step,
};
