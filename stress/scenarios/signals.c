/* SPDX-License-Identifier: MIT */
/* A timer interrupts each thread at random moments, and the handler uses the same caches. */
#include "harness/jitter.h"
#include "scenarios/scenarios.h"

#include <errno.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#define MAX_DELAY_NS 50000

static __thread struct worker handler; /* with hands of its own */
static __thread timer_t timer;

static void on_signal(int signal)
{
    const int saved_errno = errno;
    struct hand *const hand = any_hand(&handler);

    jitter_raise(0);
    hand_churn(&handler, hand, &nolock_calls);
    hand_trade(&handler, hand);
    hand_churn(&handler, hand, &nolock_calls);
    jitter_raise(signal);
    errno = saved_errno;
}

static void prepare(void)
{
    const struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    const struct shape debugged = {"debugged", 64, .flags = SLAB_RED_ZONE | SLAB_POISON};

    pool_add((struct shape){"tiny", 16, .flags = 0});
    pool_add((struct shape){"cramped", 400, .cramped = true});
    pool_add(debugged);
    struct pool *const limited = pool_add((struct shape){"limited", 128, .cramped = true});
    limited->limit = 500;
    limited->may_fail = true;
    must(kmem_cache_set_limit(limited->cache, (size_t)limited->limit));
    must(sigaction(SIGUSR1, &action, NULL));
}

static void enter(struct worker *worker)
{
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1};

    worker_init(&handler, MAX_THREADS + 1 + worker->index);
    event._sigev_un._tid = gettid(); /* glibc has no public name for it */
    must(timer_create(CLOCK_MONOTONIC, &event, &timer));
    jitter_raise(SIGUSR1);
}

/* The timer fires once for each step, so the thread advances however slow its handler is. */
static void step(struct worker *worker)
{
    const struct itimerspec soon = {.it_value.tv_nsec = 1 + (long)pick(worker, MAX_DELAY_NS)};

    must(timer_settime(timer, 0, &soon, NULL));
    for (size_t moves = 0; moves < 16; moves++)
        worker_mingle(worker);
    if (one_in(worker, 16))
        worker_disturb(worker);
}

static void leave(struct worker *worker)
{
    sigset_t all;

    (void)worker;
    must(sigfillset(&all));
    must(pthread_sigmask(SIG_BLOCK, &all, NULL));
    must(timer_delete(timer));
    jitter_raise(0);
    worker_empty(&handler);
}

const struct scenario signals_scenario = {
    .name = "signals",
    .summary = "the nolock calls, from handlers that interrupt the library",
    .prepare = prepare,
    .enter = enter,
    .step = step,
    .leave = leave,
};
