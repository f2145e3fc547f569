/* SPDX-License-Identifier: MIT */
/*
 * The process forks while its workers sleep with full sheaves. In the child, new threads take over
 * what the workers hold, and their growth and shrinks take back what the workers had cached. No
 * call was under way at the fork, so the child's counts must be exact.
 */
#include "scenarios/scenarios.h"

#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#define CHILDREN 2
#define MOVES 200

#if defined(__SANITIZE_THREAD__)
#define UNDER_TSAN 1
#elif defined(__has_feature)
#define UNDER_TSAN __has_feature(thread_sanitizer)
#else
#define UNDER_TSAN 0
#endif

static struct worker *workers[MAX_THREADS];

static void enter(struct worker *worker)
{
    workers[worker->index] = worker;
}

static void *take_over(void *worker)
{
    for (size_t moves = 0; moves < MOVES; moves++) {
        worker_mingle(worker);
        if (one_in(worker, MOVES))
            worker_disturb(worker);
    }
    worker_empty(worker);
    return NULL;
}

/* Neither ThreadSanitizer nor QEMU lets the child of a threaded process start a thread. */
static void finish_the_work(void)
{
    const bool has_threads = !UNDER_TSAN && !getenv("STRESS_EMULATED");
    const unsigned count = run.threads;
    pthread_t threads[MAX_THREADS];

    for (unsigned each = 0; each < count; each++) {
        if (has_threads)
            must(pthread_create(&threads[each], NULL, take_over, workers[each]));
        else
            take_over(workers[each]);
    }
    for (unsigned each = 0; has_threads && each < count; each++)
        must(pthread_join(threads[each], NULL));
    for (size_t each = 0; each < pool_count; each++)
        pool_close(&pools[each]);
}

/* Each child forks the next while the workers' records are still waiting to be taken back. */
static void live_as_child(const void *generations)
{
    const unsigned left = *(const unsigned *)generations - 1;

    if (left)
        expect(passes_in_child(live_as_child, &left), "the child of a child failed");
    finish_the_work();
    _exit(EXIT_SUCCESS); /* LeakSanitizer would look for the threads that are gone */
}

static void at_rest(struct worker *worker)
{
    (void)worker;
    expect(passes_in_child(live_as_child, &(unsigned){CHILDREN}), "the child of a fork failed");
}

const struct scenario vanished_scenario = {
    .name = "vanished",
    .summary = "children take back what the vanished threads had cached",
    .prepare = prepare_assortment,
    .enter = enter,
    .step = worker_mingle,
    .at_rest = at_rest,
};
