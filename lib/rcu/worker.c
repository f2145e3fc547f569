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

/* In one word, so that a worker that ends and whoever stops it agree on whether it is joined. */
enum {
    STARTED = 1,
    STOPPING = 2
};

static atomic_uint state;
static atomic_uint signals; /* the worker sleeps on it */
static atomic_bool hurried;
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

static bool is_stopping(void)
{
    return state & STOPPING;
}

/* True for the one caller that is to provide the worker. */
static bool claim_start(void)
{
    return !(atomic_fetch_or(&state, STARTED) & STARTED);
}

static bool is_held(void)
{
    return holds && !is_stopping();
}

/* How long the work that there is should go on waiting. */
static uint64_t delay_ms(uint64_t last_batch_ms)
{
    const uint64_t rested_ms = exact_ms() - last_batch_ms;

    if (is_held())
        return WAIT_FOREVER;
    return rested_ms >= REST_MS || hurried || is_stopping() || queue_holds_much()
               ? 0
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

    for (unsigned seen = signals; queue_has_work() || !is_stopping(); seen = signals) {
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
    const bool is_awaited = atomic_fetch_and(&state, ~(unsigned)STARTED) & STOPPING;

    if (queue_has_work() && claim_start())
        return false;
    if (!is_awaited)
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
    return peek(&state) & STARTED;
}

void rcu_worker_ensure(void)
{
    pthread_t thread;

    if ((state & STARTED) || !claim_start())
        return;
    if (os_thread_start(&thread, work_until_idle, "slub-rcu") == 0)
        worker = thread;
    else
        state &= ~(unsigned)STARTED;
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
    if (--holds == 0 && (state & STARTED))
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
    const bool was_started = atomic_fetch_or(&state, STOPPING) & STARTED;

    rcu_worker_notify();
    if (was_started)
        flavor_while_offline(join, NULL);
}

void rcu_worker_forget_in_child(void)
{
    state &= ~(unsigned)STARTED;
    in_batch = false;
    holds = own_holds;
    stall_watch_forget();
}
