/* SPDX-License-Identifier: MIT */
#include "rcu/queue.h"

#include "base/lock.h"
#include "rcu/flavor.h"
#include "rcu/ready.h"

/* From here on, memory matters more than the interrupts that a grace period costs. */
#define MUCH_BYTES (4 * MIB)
/* A stripe is compared with that each time it has grown by this much. */
#define CHECK_BYTES (64 * KIB)
#define STRIPES 16

static struct rcu_work *_Atomic queued;        /* newest first, as is `waiting` */
static _Atomic uint64_t queued_ms, waiting_ms; /* when the oldest of each was deferred */

/* The bytes that wait are the sum of these, less those finished. Every kfree_rcu() adds to one.
 */
static struct {
    _Alignas(CACHE_LINE) atomic_size_t bytes;
} deferred[STRIPES];

/* One thread at a time takes work through a grace period. No callback runs in its turn. */
static struct lock turn = LOCK_INIT(RANK_TURN);
static atomic_bool turn_is_taken;

/* Both change under `rcu_lock`. A fork holds that, so nobody enters liburcu just then. */
static struct rcu_work *_Atomic waiting;
static atomic_bool inside_liburcu;

static size_t waiting_bytes(void)
{
    size_t bytes = 0 - ready_finished_bytes();

    for (size_t stripe = 0; stripe < STRIPES; stripe++)
        bytes += peek(&deferred[stripe].bytes);
    return (ptrdiff_t)bytes < 0 ? 0 : bytes; /* a block may be freed before it is counted */
}

struct rcu_backlog rcu_backlog(void)
{
    const uint64_t since_ms = waiting || ready_has_work() ? waiting_ms
                              : queued                    ? queued_ms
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
    ready_expect_one();
    return push(work);
}

bool queue_has_work(void)
{
    return queued || ready_has_work() || (waiting && !turn_is_taken);
}

bool queue_is_in_use(void)
{
    return turn_is_taken;
}

bool queue_is_inside_liburcu(void)
{
    return inside_liburcu;
}

static void take_queued(void)
{
    lock_acquire(&rcu_lock);
    if (queued) {
        if (!ready_has_work())
            waiting_ms = queued_ms;
        waiting = atomic_exchange(&queued, NULL);
    }
    lock_release(&rcu_lock);
}

/* False if there is a copy of liburcu to adopt first. The work then goes on waiting. */
static bool pass_grace_period(void)
{
    if (!waiting)
        return true;
    for (struct rcu_work *work = waiting; work; work = work->next) {
        sanitizer_acquire(work);
        if (work->is_plain && work->seal)
            work->seal(work);
    }
    lock_acquire(&rcu_lock);
    inside_liburcu = true;
    lock_release(&rcu_lock);
    const bool may_begin = !flavor_has_new_copy(); /* a later one has no reader of this work */
    if (may_begin)
        flavor_synchronize();
    inside_liburcu = false;
    if (may_begin)
        ready_take_in(&waiting);
    return may_begin;
}

static void end_turn(void)
{
    turn_is_taken = false;
    lock_release(&turn);
}

/*
 * Returns in the caller's turn, with all that was deferred ready. A constructor may call a barrier
 * with the loader's lock held, so nobody waits for that lock in a turn.
 */
static void make_all_ready(void)
{
    for (;; flavor_adopt_copies()) {
        lock_acquire(&turn);
        turn_is_taken = true;
        if (pass_grace_period()) { /* for what a fork or a new copy of liburcu has left waiting */
            take_queued();
            if (pass_grace_period())
                return;
        }
        end_turn();
    }
}

void queue_run(void)
{
    const int cancel_state = cancel_disable();

    make_all_ready();
    end_turn();
    ready_finish_all();
    cancel_restore(cancel_state);
}

/* Frees in the first round may leave TYPESAFE slabs for the second. */
void queue_finish_all(void)
{
    for (unsigned round = 0; round < 2; round++) {
        queue_run();
        ready_wait_for_all();
    }
}

void queue_finish_own(const void *owner)
{
    const int cancel_state = cancel_disable();

    make_all_ready();
    ready_finish_own(owner, end_turn);
    cancel_restore(cancel_state);
}

void queue_before_fork(void)
{
    lock_acquire(&rcu_lock);
}

void queue_after_fork(bool in_child)
{
    if (in_child) {
        inside_liburcu = turn_is_taken = false;
        turn.state = LOCK_FREE;
        ready_forget_other_threads();
    }
    lock_release(&rcu_lock);
}
