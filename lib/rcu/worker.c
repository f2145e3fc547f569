/* SPDX-License-Identifier: MIT */
#include "rcu/worker.h"

#include "base/clock.h"
#include "base/log.h"
#include "os/threads.h"
#include "rcu/flavor.h"
#include "rcu/queue.h"

#include <string.h>
#include <time.h>

/* How long work gathers, at the least, before a grace period is spent on it. */
#define GATHER_US 1000
/* The pause between grace periods while little waits, since each calls membarrier() twice. */
#define REST_MS 25
/* An idle worker ends, or it would keep a process alive whose other threads have all exited. */
#define IDLE_MS 1000
/* The wait after a failed start begins at 1 ms, and doubles up to this. */
#define MAX_BACK_OFF_MS 1000
#define STALL_MS 20000
#define STALL_LOOK_MS 1000

/* In one word, so that a worker that ends and whoever stops it agree on whether it is joined. */
enum {
    STARTED = 1,
    STOPPING = 2
};

static atomic_uint state;
static atomic_uint signals; /* the worker sleeps on it */
static atomic_bool hurried;
static _Atomic pthread_t worker;

static _Atomic uint64_t back_off_ms, next_try_ms;
static atomic_uint is_watched; /* slub-stall sleeps on it */

/* A batch raises `batches` and then reads `holds`, and a holder does the reverse. */
static atomic_size_t holds, batches;
static __thread size_t own_holds, own_batches;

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

/* True for the one caller that must start the thread. */
static bool claim_start(void)
{
    return !(atomic_fetch_or(&state, STARTED) & STARTED);
}

static bool is_held(void)
{
    return holds && !is_stopping();
}

/* How much longer the queued work should wait for its grace period. */
static uint64_t delay_ms(uint64_t last_batch_ms)
{
    const uint64_t rested_ms = exact_ms() - last_batch_ms;

    if (is_held())
        return WAIT_FOREVER;
    return rested_ms >= REST_MS || hurried || is_stopping() || queue_holds_much()
               ? 0
               : REST_MS - rested_ms;
}

void rcu_worker_run_batch(const void *owner)
{
    own_batches++;
    batches++;
    if (!is_held()) {
        hurried = false;
        if (owner)
            queue_finish_own(owner);
        else
            queue_run();
    }
    batches--;
    own_batches--;
}

/* Returns when it has been idle for a while, and no barrier's grace period could be stalling. */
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
            rcu_worker_run_batch(NULL);
            last_batch_ms = exact_ms();
        } else if (exact_ms() - last_batch_ms < IDLE_MS || queue_is_in_use()) {
            futex_wait(&signals, seen, IDLE_MS / 2);
        } else {
            break;
        }
    }
}

/* False if the thread must go on, because work has just arrived and no other worker has started. */
static bool resign(void)
{
    const bool is_awaited = atomic_fetch_and(&state, ~(unsigned)STARTED) & STOPPING;

    if (queue_has_work() && claim_start())
        return false;
    if (!is_awaited)
        pthread_detach(pthread_self());
    return true;
}

static const char *cause_of_stall(void)
{
    if (queue_is_inside_liburcu())
        return "a reader has not left its read section, or a qsbr thread is idle while online";
    return is_held() ? "kmem_rcu_pause() has not been followed by kmem_rcu_resume()"
                     : "a destructor has not returned";
}

/* It warns again each time that the wait has tripled. */
static void watch_for_stalls(void)
{
    for (uint64_t warned_ms = 0; is_watched; futex_wait(&is_watched, true, STALL_LOOK_MS)) {
        const uint64_t oldest_ms = queue_oldest_ms();

        if (oldest_ms < warned_ms)
            warned_ms = 0;
        if (oldest_ms >= max_size(STALL_MS, 3 * warned_ms)) {
            warned_ms = oldest_ms;
            log_line(KMEM_LOG_WARNING, NULL,
                     "RCU stall: %zu bytes wait for a grace period, the oldest for %zu s: %s",
                     queue_bytes(), oldest_ms / 1000, cause_of_stall());
        }
    }
}

static void work_until_idle(void)
{
    static const struct os_job watch = {"slub-stall", watch_for_stalls};
    pthread_t watcher;

    do {
        is_watched = true;
        const bool has_watcher = os_thread_start(&watcher, &watch) == 0;
        work();
        is_watched = false;
        futex_wake(&is_watched);
        if (has_watcher)
            pthread_join(watcher, NULL);
    } while (!resign());
}

bool rcu_worker_is_started(void)
{
    return peek(&state) & STARTED;
}

static void warn_of_no_thread(int error)
{
    static atomic_bool warned;

    if (!atomic_exchange(&warned, true))
        log_line(KMEM_LOG_WARNING, NULL,
                 "cannot start the thread slub-rcu (%s): until it starts, deferred memory comes "
                 "back only through kmem_reap(), a shrink or kmem_rcu_barrier()",
                 strerrordesc_np(error));
}

bool rcu_worker_ensure(void)
{
    static const struct os_job job = {"slub-rcu", work_until_idle};
    pthread_t thread;

    /* Another thread's try counts as a success, unless the one before it failed. */
    if ((state & STARTED) || clock_ms() < next_try_ms || !claim_start())
        return back_off_ms == 0;
    const int error = os_thread_start(&thread, &job);
    if (!error) {
        worker = thread;
        back_off_ms = 0;
        return true;
    }
    back_off_ms = min_size(max_size(2 * back_off_ms, 1), MAX_BACK_OFF_MS);
    next_try_ms = clock_ms() + back_off_ms;
    state &= ~(unsigned)STARTED;
    warn_of_no_thread(-error);
    return false;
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
    return batches != 0;
}

static void join(const void *unused)
{
    const struct timespec deadline = {.tv_sec = time(NULL) + 3}; /* a reader may never leave */

    (void)unused;
    pthread_timedjoin_np(worker, NULL, &deadline);
}

void rcu_worker_stop(void)
{
    const bool was_started = atomic_fetch_or(&state, STOPPING) & STARTED;

    rcu_worker_notify();
    if (was_started)
        flavor_while_offline(join, NULL);
}

void rcu_worker_forget_in_child(void)
{
    state &= ~(unsigned)STARTED;
    batches = own_batches;
    holds = own_holds;
    back_off_ms = next_try_ms = 0;
}
