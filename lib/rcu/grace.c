/* SPDX-License-Identifier: MIT */
#include "rcu/grace.h"

#include "base/lock.h"
#include "base/log.h"
#include "os/process.h"

#include <errno.h>
#include <slub/rcu.h>
#include <sys/single_threaded.h>
#include <time.h>
#include <urcu/urcu-memb.h>

/* How long work gathers before a grace period is spent on it. */
#define GATHER_US 1000
/* The worker then ends, or it would keep a process alive whose other threads have all exited. */
#define IDLE_MS 1000
/* Pending work from which those who defer more must help. */
#define BACKLOG 64

static const struct rcu_flavor_struct *_Atomic flavor = &urcu_memb_flavor;
static atomic_bool flavor_used, suspended;

static struct rcu_work *_Atomic queued; /* newest first */
static atomic_size_t pending;           /* deferred and not finished */
static atomic_uint signals;             /* the worker sleeps on it */
static atomic_bool worker_started, worker_stopping;
static _Atomic pthread_t worker;

static __thread size_t deferrals;

/* Held by the worker or a barrier while it runs a batch. */
static struct lock runner = LOCK_INIT(RANK_TURN);
static _Atomic pthread_t runner_thread;

/* Guards `ready`. A fork holds it, so the runner cannot enter liburcu just then. */
static struct lock gate = LOCK_INIT(RANK_RCU);
static struct rcu_work *ready[2]; /* past their grace period, by `anyone_may_finish` */
static atomic_long helpers;       /* other threads that are finishing some */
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
    rcu_nudge();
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

void rcu_note_deferral(void)
{
    deferrals++;
    rcu_nudge();
}

size_t rcu_deferrals(void)
{
    return deferrals;
}

static bool finish_one(bool anyone_may_finish, bool as_helper)
{
    lock_acquire(&gate);
    struct rcu_work *const work = ready[anyone_may_finish];
    if (work) {
        ready[anyone_may_finish] = work->next;
        helpers += as_helper;
    }
    lock_release(&gate);
    if (!work)
        return false;
    work->finish(work, as_helper);
    pending--;
    helpers -= as_helper;
    return true;
}

static void finish_ready(void)
{
    while (finish_one(true, false) || finish_one(false, false))
        continue;
}

void rcu_help(void)
{
    if (peek(&pending) < BACKLOG)
        return;
    if (finish_one(true, true)) /* two for each one added, so the backlog shrinks */
        finish_one(true, true);
}

static void make_ready(struct rcu_work *batch)
{
    lock_acquire(&gate);
    for (struct rcu_work *work = batch, *next; work; work = next) {
        next = work->next;
        work->next = ready[work->anyone_may_finish];
        ready[work->anyone_may_finish] = work;
    }
    lock_release(&gate);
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
    make_ready(batch);
    finish_ready();
}

/* A barrier runs two: frees in the first may leave TYPESAFE slabs for the second. */
static void run_batches(bool is_barrier)
{
    const bool nested = pthread_equal(runner_thread, pthread_self());
    const int cancel_state = cancel_disable();

    if (!nested) {
        lock_acquire(&runner);
        runner_thread = pthread_self();
    }
    for (unsigned round = 0; round <= is_barrier; round++) {
        run_batch();
        if (is_barrier) /* nothing is ready, so no more can start */
            wait_for_zero(&helpers);
    }
    if (!nested) {
        runner_thread = 0;
        lock_release(&runner);
    }
    cancel_restore(cancel_state);
}

/* False if work came just then, and nobody else has started a worker for it. */
static bool resign(void)
{
    worker_started = false;
    if (queued && !atomic_exchange(&worker_started, true))
        return false;
    if (!worker_stopping)
        pthread_detach(pthread_self());
    return true;
}

static void *work_until_idle(void *unused)
{
    uint64_t busy_ms = clock_ms();

    for (unsigned seen = signals; queued || !worker_stopping; seen = signals) {
        if (queued) {
            sleep_us(GATHER_US);
            run_batches(false);
            busy_ms = clock_ms();
        } else if (!has_aged(busy_ms, clock_ms(), IDLE_MS)) {
            futex_wait(&signals, seen, IDLE_MS / 2);
        } else if (resign()) {
            break;
        }
    }
    return unused;
}

/* If it cannot start, the work stays queued for the next try or the next barrier. */
static void start_worker(void)
{
    pthread_t started;

    if (worker_started || atomic_exchange(&worker_started, true))
        return;
    if (os_thread_start(&started, work_until_idle, "slub-rcu") == 0)
        worker = started;
    else
        worker_started = false;
}

void rcu_nudge(void)
{
    if (!peek(&worker_started) && peek(&queued) && !suspended)
        start_worker();
}

static void wake_worker(void)
{
    signals++;
    futex_wake(&signals);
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
    deferrals++;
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

/* False, without a call, if the caller may not wait. `wait` may be NULL. */
static bool while_offline(void (*wait)(void))
{
    const int saved_errno = errno;
    bool was_online;
    const bool may_wait = go_offline(&was_online);

    if (may_wait && wait)
        wait();
    if (was_online)
        flavor->thread_online();
    errno = saved_errno;
    return may_wait;
}

bool rcu_may_wait(void)
{
    return while_offline(NULL);
}

static void run_barrier(void)
{
    run_batches(true);
}

static void join_worker(void)
{
    const struct timespec deadline = {.tv_sec = time(NULL) + 3}; /* a reader may never leave */

    pthread_timedjoin_np(worker, NULL, &deadline);
}

void rcu_stop_worker(void)
{
    worker_stopping = true;
    wake_worker();
    if (worker_started)
        while_offline(join_worker);
}

static void do_nothing(struct rcu_work *work, bool as_helper)
{
    (void)work;
    (void)as_helper;
}

bool rcu_wait_for_readers(void)
{
    struct rcu_work marker = {.finish = do_nothing};

    /* Going offline would end a qsbr read section that the caller may be in. */
    if (suspended || flavor->read_ongoing())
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
    return while_offline(run_barrier);
}

void kmem_rcu_barrier(void)
{
    if (!rcu_finish_all() && !suspended)
        refuse(EDEADLK, NULL, "kmem_rcu_barrier() cannot wait inside a read section");
}

void rcu_before_fork(size_t library_threads)
{
    lock_acquire(&gate);
    if (__libc_single_threaded)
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
        helpers = 0;
        inside_liburcu = false;
        if (!pthread_equal(runner_thread, pthread_self())) {
            runner_thread = 0;
            runner.state = LOCK_FREE;
        }
    }
    lock_release(&gate);
}
