/* SPDX-License-Identifier: MIT */
#include "rcu/queue.h"

#include "base/lock.h"
#include "rcu/flavor.h"

/* Pending work from which those who defer more must help. */
#define BACKLOG 64
/* From here on, memory matters more than the interrupts that a grace period costs. */
#define MUCH_BYTES (4 * MIB)
/* A stripe is compared with that each time it has grown by this much. */
#define CHECK_BYTES (64 * KIB)
#define STRIPES 16
/* How much work changes lists in one hold of the lock. */
#define MOVE_STEP 64

static struct rcu_work *_Atomic queued;        /* newest first, as is `waiting` */
static atomic_size_t pending;                  /* deferred and not finished */
static _Atomic uint64_t queued_ms, waiting_ms; /* when the oldest of each was deferred */

/* The bytes that wait are the sum of these, less `finished_bytes`. Every kfree_rcu() adds to one.
 */
static struct {
    _Alignas(CACHE_LINE) atomic_size_t bytes;
} deferred[STRIPES];
static atomic_size_t finished_bytes;

/* Held by the worker or a barrier while it runs a batch. */
static struct lock runner = LOCK_INIT(RANK_TURN);
static _Atomic pthread_t runner_thread;

/* Guards the other two lists. A fork holds it, so the runner cannot enter liburcu just then. */
static struct lock gate = LOCK_INIT(RANK_RCU);
static struct rcu_work *_Atomic waiting;
static struct rcu_work *_Atomic ready[2]; /* by `anyone_may_finish` */
static atomic_long helpers;               /* other threads that are finishing some */
static atomic_bool inside_liburcu;

static size_t waiting_bytes(void)
{
    size_t bytes = 0 - peek(&finished_bytes);

    for (size_t stripe = 0; stripe < STRIPES; stripe++)
        bytes += peek(&deferred[stripe].bytes);
    return (ptrdiff_t)bytes < 0 ? 0 : bytes; /* a block may be freed before it is counted */
}

struct rcu_backlog rcu_backlog(void)
{
    const uint64_t since_ms = waiting || ready[false] || ready[true] ? waiting_ms
                              : queued                               ? queued_ms
                                                                     : UINT64_MAX;
    const uint64_t now_ms = clock_ms();

    return (struct rcu_backlog){waiting_bytes(), since_ms < now_ms ? now_ms - since_ms : 0};
}

bool queue_holds_much(void)
{
    return waiting_bytes() >= MUCH_BYTES;
}

bool queue_add_bytes(size_t bytes)
{
    const size_t stripe = (uint64_t)pthread_self() * 0x9e3779b97f4a7c15U >> 32 & (STRIPES - 1);
    /* A statistic, which orders nothing. */
    const size_t before =
        atomic_fetch_add_explicit(&deferred[stripe].bytes, bytes, memory_order_relaxed);

    return before % CHECK_BYTES + bytes >= CHECK_BYTES && queue_holds_much();
}

static bool push(struct rcu_work *work)
{
    struct rcu_work *newest = peek(&queued);

    sanitizer_release(work);
    do {
        if (!newest)
            queued_ms = clock_ms();
        work->next = newest;
    } while (!atomic_compare_exchange_weak(&queued, &newest, work));
    return !newest;
}

bool queue_push(struct rcu_work *work)
{
    pending++;
    return push(work);
}

bool rcu_is_pending(void)
{
    return pending != 0;
}

bool queue_has_work(void)
{
    return queued || (!runner_thread && (waiting || ready[false] || ready[true]));
}

bool queue_is_in_use(void)
{
    return runner_thread != 0;
}

bool queue_is_inside_liburcu(void)
{
    return inside_liburcu;
}

bool queue_is_run_by_caller(void)
{
    return pthread_equal(runner_thread, pthread_self());
}

static bool finish_one(bool anyone_may_finish, bool as_helper)
{
    lock_acquire(&gate);
    struct rcu_work *const work = peek(&ready[anyone_may_finish]);
    if (work) {
        poke(&ready[anyone_may_finish], work->next);
        tally(&finished_bytes, work->bytes);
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

static void make_ready(void)
{
    while (waiting) {
        lock_acquire(&gate);
        struct rcu_work *work = waiting;
        for (unsigned moved = 0; work && moved < MOVE_STEP; moved++) {
            struct rcu_work *const next = work->next;

            work->next = peek(&ready[work->anyone_may_finish]);
            poke(&ready[work->anyone_may_finish], work);
            work = next;
        }
        waiting = work;
        lock_release(&gate);
    }
}

static void take_queued(void)
{
    lock_acquire(&gate);
    if (queued) {
        waiting_ms = queued_ms;
        waiting = atomic_exchange(&queued, NULL);
    }
    lock_release(&gate);
}

/* False if it cannot begin, because there is a copy of liburcu to adopt. The work goes on waiting.
 */
static bool pass_grace_period(void)
{
    if (!waiting)
        return true;
    for (struct rcu_work *work = waiting; work; work = work->next) {
        sanitizer_acquire(work);
        if (work->seal)
            work->seal(work);
    }
    lock_acquire(&gate);
    inside_liburcu = true;
    lock_release(&gate);
    const bool may_begin = !flavor_has_new_copy(); /* a later one has no reader of this work */
    if (may_begin)
        flavor_synchronize();
    inside_liburcu = false;
    if (may_begin) {
        make_ready();
        finish_ready();
    }
    return may_begin;
}

static bool run_batch(void)
{
    finish_ready();           /* a destructor may have called a barrier in the middle of a batch */
    if (!pass_grace_period()) /* for what a fork or a new copy of liburcu has left waiting */
        return false;
    take_queued();
    return pass_grace_period();
}

/* A barrier runs two: frees in the first may leave TYPESAFE slabs for the second. */
static bool run_batches(bool is_barrier)
{
    const bool nested = queue_is_run_by_caller();
    bool done = true;

    if (!nested) {
        lock_acquire(&runner);
        runner_thread = pthread_self();
    }
    for (unsigned round = 0; done && round <= is_barrier; round++) {
        done = run_batch();
        if (is_barrier) /* nothing is ready, so no more can start */
            wait_for_zero(&helpers);
    }
    if (!nested) {
        runner_thread = 0;
        lock_release(&runner);
    }
    return done;
}

/* A constructor may call a barrier with the loader's lock held, so the runner never waits for it.
 */
void queue_run(bool is_barrier)
{
    const int cancel_state = cancel_disable();

    while (!run_batches(is_barrier))
        flavor_adopt_copies();
    cancel_restore(cancel_state);
}

void queue_before_fork(void)
{
    lock_acquire(&gate);
}

void queue_after_fork(bool in_child)
{
    if (in_child) {
        helpers = 0;
        inside_liburcu = false;
        if (!queue_is_run_by_caller()) {
            runner_thread = 0;
            runner.state = LOCK_FREE;
        }
    }
    lock_release(&gate);
}
