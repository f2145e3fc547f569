/* SPDX-License-Identifier: MIT */
#include "sys/rcu.h"

#include "sys/log.h"

#include <errno.h>
#include <slub/rcu.h>
#include <sys/single_threaded.h>
#include <time.h>
#include <urcu/urcu-memb.h>

/* How long work gathers before a grace period is spent on it. */
#define GATHER_US 1000

static const struct rcu_flavor_struct *_Atomic flavor = &urcu_memb_flavor;
static atomic_bool flavor_used, suspended;

static struct rcu_work *_Atomic queued; /* newest first */
static atomic_size_t pending;           /* deferred and not finished */
static atomic_uint signals;             /* the worker sleeps on it */
static atomic_bool worker_started, worker_stopping;
static pthread_t worker;

/* Held by the worker or a barrier while it runs a batch. Nothing that allocates takes it. */
static struct lock runner;
static _Atomic pthread_t runner_thread;
static struct rcu_work *ready; /* past their grace period */

/* Keeps the runner out of liburcu during a fork, without waiting for it to come out. */
static struct lock gate;
static atomic_bool inside_liburcu;
static bool child_is_suspended;

int kmem_rcu_set_flavor(const struct rcu_flavor_struct *chosen)
{
    if (!chosen)
        return refuse(EINVAL, NULL, "the RCU flavour is NULL");
    if (flavor_used && !suspended && chosen != flavor)
        return refuse(EBUSY, NULL, "another RCU flavour is already in use");
    flavor = chosen;
    suspended = false;
    return 0;
}

void rcu_use(void)
{
    if (!peek(&flavor_used))
        flavor_used = true;
}

bool rcu_is_suspended(void)
{
    return suspended;
}

bool rcu_is_pending(void)
{
    return pending != 0;
}

static void finish_ready(void)
{
    while (ready) {
        struct rcu_work *const work = ready;

        ready = work->next;
        work->finish(work);
        pending--;
    }
}

static void run_batch(void)
{
    finish_ready(); /* a destructor may have called a barrier in the middle of a batch */
    struct rcu_work *const batch = atomic_exchange(&queued, NULL);
    if (!batch)
        return;
    for (struct rcu_work *work = batch; work; work = work->next) {
        sanitizer_acquire(work);
        if (work->seal)
            work->seal(work);
    }
    lock_acquire(&gate);
    inside_liburcu = true;
    lock_release(&gate);
    flavor->update_synchronize_rcu();
    inside_liburcu = false;
    ready = batch;
    finish_ready();
}

static void run_batches(unsigned count)
{
    const bool nested = pthread_equal(runner_thread, pthread_self());

    if (!nested) {
        lock_acquire(&runner);
        runner_thread = pthread_self();
    }
    while (count--)
        run_batch();
    if (!nested) {
        runner_thread = 0;
        lock_release(&runner);
    }
}

static void *work_forever(void *unused)
{
    for (unsigned seen = signals; !worker_stopping; seen = signals) {
        if (queued) {
            os_sleep_us(GATHER_US);
            run_batches(1);
        } else {
            os_wait(&signals, seen, OS_FOREVER);
        }
    }
    return unused;
}

/* If it cannot start, the work stays queued for the next try or the next barrier. */
static void start_worker(void)
{
    if (peek(&worker_started) || atomic_exchange(&worker_started, true))
        return;
    if (os_thread_start(&worker, work_forever, "slub-rcu") != 0)
        worker_started = false;
}

static void wake_worker(void)
{
    signals++;
    os_wake(&signals);
}

void rcu_stop_worker(void)
{
    const struct timespec deadline = {.tv_sec = time(NULL) + 3}; /* a reader may never leave */

    worker_stopping = true;
    wake_worker();
    if (worker_started)
        pthread_timedjoin_np(worker, NULL, &deadline);
}

static void warn_of_suspension(void)
{
    static atomic_bool warned;

    if (!atomic_exchange(&warned, true))
        log_line(KMEM_LOG_WARNING, NULL,
                 "no grace period ends in this child of a threaded process, so deferred memory "
                 "stays; call kmem_rcu_set_flavor() once liburcu is usable here");
}

void rcu_defer(struct rcu_work *work)
{
    struct rcu_work *newest = peek(&queued);

    pending++;
    sanitizer_release(work);
    do
        work->next = newest;
    while (!atomic_compare_exchange_weak(&queued, &newest, work));
    if (suspended) {
        warn_of_suspension();
        return;
    }
    start_worker();
    if (!newest)
        wake_worker();
}

/* An online qsbr thread counts as reading, but may go offline to wait. No other reader may. */
static bool go_offline(bool *was_online)
{
    *was_online = flavor->read_ongoing();
    if (*was_online)
        flavor->thread_offline();
    return !flavor->read_ongoing();
}

static bool wait_for_batches(unsigned count)
{
    const int saved_errno = errno;
    bool was_online;
    const bool may_wait = go_offline(&was_online);

    if (may_wait && count)
        run_batches(count);
    if (was_online)
        flavor->thread_online();
    errno = saved_errno;
    return may_wait;
}

bool rcu_may_wait(void)
{
    return wait_for_batches(0);
}

static void do_nothing(struct rcu_work *work)
{
    (void)work;
}

bool rcu_wait_for_readers(void)
{
    struct rcu_work marker = {.finish = do_nothing};

    if (suspended || !rcu_may_wait())
        return false;
    rcu_defer(&marker);
    return rcu_finish_all();
}

bool rcu_finish_all(void)
{
    if (!rcu_is_pending())
        return true;
    if (suspended) {
        warn_of_suspension();
        return false;
    }
    return wait_for_batches(2); /* frees in the first may leave TYPESAFE slabs for a second */
}

void kmem_rcu_barrier(void)
{
    if (!rcu_finish_all() && !suspended)
        refuse(EDEADLK, NULL, "kmem_rcu_barrier() cannot wait inside a read section");
}

void rcu_before_fork(size_t library_threads)
{
    lock_acquire(&gate);
    if (!flavor_used || __libc_single_threaded)
        child_is_suspended = suspended;
    else
        child_is_suspended = suspended || inside_liburcu ||
                             os_thread_count() != 1 + library_threads + worker_started;
}

void rcu_after_fork(bool in_child)
{
    if (in_child) {
        suspended = child_is_suspended;
        worker_started = false;
        inside_liburcu = false;
        if (!pthread_equal(runner_thread, pthread_self())) {
            runner_thread = 0;
            runner.state = LOCK_FREE;
        }
    }
    lock_release(&gate);
}
