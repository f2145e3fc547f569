/* SPDX-License-Identifier: MIT */
/*
 * The life of a run. While the workers step, the harness orders nothing between them but the
 * objects they trade, so it hides no race from ThreadSanitizer.
 */
#include "harness/run.h"

#include "common/audit.h"
#include "harness/jitter.h"

#include <pthread.h>
#include <stdlib.h>
#include <time.h>

/* However short the run and slow the host, each worker does one of these amounts. */
#define MIN_STEPS 200
#define MIN_OPERATIONS 20000

struct run run;

static struct progress *board;
static struct worker *workers;
static pthread_barrier_t rest;
static atomic_bool stopping;

static bool has_done_enough(const struct worker *worker, uint64_t steps)
{
    return peek(&stopping) && (steps > MIN_STEPS || worker->operations > MIN_OPERATIONS);
}

static void *work(void *argument)
{
    const struct scenario *const scenario = run.scenario;
    struct worker *const worker = argument;
    struct progress *const progress = &board[worker->index];

    if (scenario->enter)
        scenario->enter(worker);
    for (uint64_t steps = 1; !has_done_enough(worker, steps); steps++) {
        scenario->step(worker);
        poke(&progress->steps, steps);
        poke(&progress->operations, worker->operations);
    }
    if (scenario->leave)
        scenario->leave(worker);
    pthread_barrier_wait(&rest);
    pthread_barrier_wait(&rest);
    return NULL;
}

static void sleep_for(double seconds)
{
    const time_t whole = (time_t)seconds;
    struct timespec left = {whole, (long)((seconds - (double)whole) * 1e9)};

    while (nanosleep(&left, &left) != 0)
        continue;
}

static void audit_pools(void)
{
    kmem_rcu_barrier();
    for (size_t index = 0; index < pool_count; index++) {
        size_t held = pool_in_mail(&pools[index]);

        for (unsigned each = 0; each < run.threads; each++)
            held += workers[each].hands[index].count;
        audit_held(pools[index].cache, held);
    }
}

static void run_workers(struct worker *self)
{
    pthread_t threads[MAX_THREADS];
    const unsigned count = run.threads;

    must(pthread_barrier_init(&rest, NULL, count + 1));
    for (unsigned each = 0; each < count; each++)
        must(pthread_create(&threads[each], NULL, work, &workers[each]));
    sleep_for(run.seconds);
    poke(&stopping, true);
    pthread_barrier_wait(&rest);
    if (run.sample) /* audits need the caches at rest */
        must(kmem_set_background(false));
    audit_pools();
    if (run.scenario->at_rest)
        run.scenario->at_rest(self);
    pthread_barrier_wait(&rest);
    for (unsigned each = 0; each < count; each++)
        must(pthread_join(threads[each], NULL));
    audit_pools();
}

void run_scenario(struct progress *progress)
{
    board = progress;
    library_configure(run.annotate);
    jitter_start();
    run.scenario->prepare();
    for (int tries = 0; run.sample && (kmem_set_profile(1024) || kmem_set_guard(1)); tries++)
        expect(tries < 100, "cannot start sampling"); /* one scenario makes mappings fail */
    workers = calloc(run.threads + 1, sizeof(*workers));
    expect(workers, "no memory for the workers");
    for (unsigned each = 0; each <= run.threads; each++)
        worker_init(&workers[each], each);

    run_workers(&workers[run.threads]);

    for (unsigned each = 0; each <= run.threads; each++)
        worker_empty(&workers[each]);
    if (run.scenario->finish)
        run.scenario->finish();
    for (size_t index = 0; index < pool_count; index++)
        pool_close(&pools[index]);
    audit_totals();
    free(workers);
}
