/* SPDX-License-Identifier: MIT */
#include "rcu/worker.h"

#include "base/clock.h"
#include "os/process.h"
#include "rcu/flavor.h"
#include "rcu/queue.h"
#include "rcu/stall.h"

#include <time.h>

/* How long work gathers, at the least, before a grace period is spent on it. */
#define GATHER_US 1000
/* While little waits, this lies between grace periods. Each calls membarrier() twice. */
#define REST_MS 25
/* The worker then ends, or it would keep a process alive whose other threads have all exited. */
#define IDLE_MS 1000

static atomic_uint signals; /* the worker sleeps on it */
static atomic_bool started, stopping, hurried;
static _Atomic pthread_t worker;

/* The worker sets `in_batch` and then reads `holds`. Who holds it does the reverse. */
static atomic_size_t holds;
static atomic_bool in_batch;
static __thread size_t own_holds;

void rcu_worker_notify(void)
{
    signals++;
    futex_wake(&signals);
}

void rcu_worker_hurry(void)
{
    if (!peek(&hurried) && !atomic_exchange(&hurried, true))
        rcu_worker_notify();
}

static uint64_t exact_ms(void)
{
    return clock_ns() / 1000000;
}

static bool is_held(void)
{
    return holds && !stopping;
}

/* How long the work that there is should go on waiting. */
static uint64_t delay_ms(uint64_t last_batch_ms)
{
    const uint64_t rested_ms = exact_ms() - last_batch_ms;

    if (is_held())
        return WAIT_FOREVER;
    return rested_ms >= REST_MS || hurried || stopping || queue_holds_much() ? 0
                                                                             : REST_MS - rested_ms;
}

static void run_unless_held(void)
{
    in_batch = true;
    if (!is_held()) {
        hurried = false;
        queue_run();
    }
    in_batch = false;
}

/* Returns once there has been nothing to do, or to watch over, for a while. */
static void work(void)
{
    uint64_t last_batch_ms = exact_ms() - REST_MS;

    for (unsigned seen = signals; queue_has_work() || !stopping; seen = signals) {
        if (queue_has_work()) {
            const uint64_t pause_ms = delay_ms(last_batch_ms);

            if (pause_ms) {
                futex_wait(&signals, seen, pause_ms);
                continue;
            }
            sleep_us(GATHER_US);
            run_unless_held();
            last_batch_ms = exact_ms();
        } else if (exact_ms() - last_batch_ms < IDLE_MS || queue_is_in_use()) {
            futex_wait(&signals, seen, IDLE_MS / 2);
        } else {
            break;
        }
    }
}

/* False if work came just then, and nobody else has started a worker for it. */
static bool resign(void)
{
    started = false;
    if (queue_has_work() && !atomic_exchange(&started, true))
        return false;
    if (!stopping)
        pthread_detach(pthread_self());
    return true;
}

static void *work_until_idle(void *unused)
{
    do {
        stall_watch_start(is_held);
        work();
        stall_watch_stop();
    } while (!resign());
    return unused;
}

bool rcu_worker_is_started(void)
{
    return peek(&started);
}

void rcu_worker_ensure(void)
{
    pthread_t thread;

    if (started || atomic_exchange(&started, true))
        return;
    if (os_thread_start(&thread, work_until_idle, "slub-rcu") == 0)
        worker = thread;
    else
        started = false;
}

void rcu_worker_hold(void)
{
    own_holds++;
    holds++;
}

bool rcu_worker_let_go(void)
{
    if (!own_holds)
        return false;
    own_holds--;
    if (--holds == 0 && started)
        rcu_worker_notify();
    return true;
}

bool rcu_worker_is_in_batch(void)
{
    return in_batch;
}

static void join(const void *unused)
{
    const struct timespec deadline = {.tv_sec = time(NULL) + 3}; /* a reader may never leave */

    (void)unused;
    pthread_timedjoin_np(worker, NULL, &deadline);
}

void rcu_stop_worker(void)
{
    stopping = true;
    rcu_worker_notify();
    if (started)
        flavor_while_offline(join, NULL);
}

void rcu_worker_forget_in_child(void)
{
    started = in_batch = false;
    holds = own_holds;
    stall_watch_forget();
}
