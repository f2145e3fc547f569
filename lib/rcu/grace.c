/* SPDX-License-Identifier: MIT */
#include "rcu/grace.h"

#include "base/clock.h"
#include "base/log.h"
#include "os/threads.h"
#include "rcu/flavor.h"
#include "rcu/queue.h"
#include "rcu/ready.h"
#include "rcu/worker.h"

#include <slub/rcu.h>

/* Those who defer work help to finish it when this many pieces are pending. */
#define HELP_FROM 64

/* How long a fork waits for the worker's batch, with other threads in the program and without. */
#define FORK_PATIENCE_MS 100
#define LONE_FORK_PATIENCE_MS 1000

static atomic_bool flavor_used, suspended;

static __thread struct {
    size_t deferrals;
    bool is_checked; /* by flavor_check_reader() */
    bool forks_alone;
} caller;

static bool child_is_suspended; /* under `rcu_lock` */

int kmem_rcu_set_flavor(const struct rcu_flavor_struct *chosen)
{
    if (!chosen)
        return refuse(EINVAL, NULL, "the RCU flavour is NULL");
    if (!flavor_set(chosen, flavor_used && !suspended))
        return refuse(EBUSY, NULL, "another RCU flavour is already in use");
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

void rcu_nudge(void)
{
    if (!rcu_worker_is_started() && queue_has_work() && !suspended)
        rcu_worker_ensure();
}

void rcu_hurry(void)
{
    if (queue_has_work()) {
        rcu_nudge();
        rcu_worker_hurry();
    }
}

void rcu_help(void)
{
    /* Two for each one that the caller adds, so the backlog shrinks. */
    if (work_pending >= HELP_FROM && ready_finish_one_plain())
        ready_finish_one_plain();
}

struct rcu_backlog rcu_backlog(void)
{
    return (struct rcu_backlog){queue_bytes(), queue_oldest_ms()};
}

bool rcu_is_pending(void)
{
    return work_pending != 0;
}

static void note_deferral(size_t bytes)
{
    caller.deferrals++;
    if (unlikely(!caller.is_checked)) {
        caller.is_checked = true; /* the log callback may defer too */
        caller.is_checked = flavor_check_reader();
    }
    if (queue_add_bytes(bytes))
        rcu_worker_hurry();
}

void rcu_defer_more(size_t bytes)
{
    note_deferral(bytes);
    rcu_nudge();
}

size_t rcu_deferrals(void)
{
    return caller.deferrals;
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
    const size_t bytes = work->bytes;
    const bool is_first = queue_push(work);

    note_deferral(bytes);
    if (suspended) {
        warn_of_suspension();
        return;
    }
    rcu_worker_ensure();
    if (is_first)
        rcu_worker_notify();
}

bool rcu_may_wait(void)
{
    return flavor_while_offline(NULL, NULL);
}

static void do_nothing(struct rcu_work *work, bool as_helper)
{
    (void)work;
    (void)as_helper;
}

void rcu_replace_worker(const void *owner)
{
    if (suspended || !queue_has_work() || rcu_worker_ensure() || ready_caller_is_finishing())
        return;
    flavor_adopt_copies();
    /* An online qsbr thread counts as reading, because it may hold pointers across this call. */
    if (!flavor_is_reading())
        flavor_while_offline(rcu_worker_run_batch, owner);
}

bool rcu_wait_for_readers(void)
{
    struct rcu_work marker = {.finish = do_nothing, .is_plain = true};

    flavor_adopt_copies();
    /* Going offline would end a qsbr read section that the caller may be in. */
    if (suspended || flavor_is_reading())
        return false;
    rcu_defer(&marker);
    return rcu_finish_own(NULL);
}

static void call_worker(void)
{
    rcu_nudge();
    rcu_worker_notify();
}

void rcu_follow_up(struct rcu_work *work)
{
    ready_follow_up(work);
    call_worker();
}

/* False in a read section, or while suspended. */
static bool wait_with(void (*wait)(const void *owner), const void *owner)
{
    if (!rcu_is_pending())
        return true;
    if (suspended) {
        warn_of_suspension();
        return false;
    }
    const bool has_waited = flavor_while_offline(wait, owner);
    if (queue_has_work())
        call_worker();
    return has_waited;
}

bool rcu_finish_own(const void *owner)
{
    return wait_with(queue_finish_own, owner);
}

/* Frees in the first round may leave TYPESAFE slabs for the second. */
static void finish_all(const void *unused)
{
    (void)unused;
    for (unsigned round = 0; round < 2; round++) {
        queue_run();
        ready_wait_for_all();
    }
}

void kmem_rcu_barrier(void)
{
    if (!wait_with(finish_all, NULL) && !suspended)
        refuse(EDEADLK, NULL, "kmem_rcu_barrier() cannot wait inside a read section");
}

static void pause_worker(const void *unused)
{
    (void)unused;
    rcu_worker_hold();
    while (rcu_worker_is_in_batch())
        sleep_us(100);
}

int kmem_rcu_pause(void)
{
    if (ready_caller_is_finishing())
        return refuse(EDEADLK, NULL, "kmem_rcu_pause() cannot wait inside a destructor");
    if (!flavor_while_offline(pause_worker, NULL))
        return refuse(EDEADLK, NULL, "kmem_rcu_pause() cannot wait inside a read section");
    return 0;
}

int kmem_rcu_resume(void)
{
    if (!rcu_worker_let_go())
        return refuse(EINVAL, NULL, "kmem_rcu_resume() without kmem_rcu_pause() in this thread");
    rcu_nudge();
    return 0;
}

/* The wait is longer if the program has no other thread that could be delaying the grace period. */
static bool is_worth_waiting(uint64_t since_ms)
{
    if (!queue_is_inside_liburcu())
        return !has_aged(since_ms, clock_ms(), FORK_PATIENCE_MS);
    return !flavor_is_plainly_reading() &&
           !has_aged(since_ms, clock_ms(),
                     caller.forks_alone ? LONE_FORK_PATIENCE_MS : FORK_PATIENCE_MS);
}

void rcu_settle_for_fork(void)
{
    const uint64_t since_ms = clock_ms();

    rcu_worker_hold();
    caller.forks_alone = os_is_only_thread();
    while (rcu_worker_is_in_batch() && !ready_caller_is_finishing() && is_worth_waiting(since_ms))
        sleep_us(100);
}

void rcu_before_fork(void)
{
    lock_acquire(&rcu_lock);
    child_is_suspended = suspended || queue_is_inside_liburcu() || !caller.forks_alone;
}

void rcu_after_fork(bool in_child)
{
    if (in_child) {
        suspended = child_is_suspended;
        os_forget_threads();
        rcu_worker_forget_in_child();
        queue_forget_in_child();
        ready_forget_in_child();
    }
    lock_release(&rcu_lock);
    rcu_worker_let_go();
}
