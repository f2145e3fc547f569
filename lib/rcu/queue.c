/* SPDX-License-Identifier: MIT */
#include "rcu/queue.h"

#include "base/lock.h"
#include "rcu/flavor.h"
#include "rcu/ready.h"

/* When this much waits, memory matters more than the interrupts that a grace period costs. */
#define MUCH_BYTES (4 * MIB)
/* The sum is checked each time that one stripe has grown by this much. */
#define CHECK_BYTES (64 * KIB)
#define STRIPES 16

static struct rcu_work *_Atomic queued;        /* newest first, as is `waiting` */
static _Atomic uint64_t queued_ms, waiting_ms; /* when the oldest of each was deferred */

/* All bytes ever deferred. Each kfree_rcu() adds to this, so threads use different stripes. */
static struct {
    _Alignas(CACHE_LINE) atomic_size_t bytes;
} deferred[STRIPES];

/* One thread at a time takes work through a grace period. No callback runs in its turn. */
static struct lock turn = LOCK_INIT(RANK_TURN);
static atomic_bool turn_is_taken;

/* Both are set under `rcu_lock`. A fork holds that lock, so no thread enters liburcu during one. */
static struct rcu_work *_Atomic waiting;
static atomic_bool inside_liburcu;

size_t queue_bytes(void)
{
    size_t bytes = 0 - peek(&work_finished_bytes);

    for (size_t stripe = 0; stripe < STRIPES; stripe++)
        bytes += peek(&deferred[stripe].bytes);
    return (ptrdiff_t)bytes < 0 ? 0 : bytes; /* a block may be freed before it is counted */
}

uint64_t queue_oldest_ms(void)
{
    const uint64_t now_ms = clock_ms();
    uint64_t since_ms = queued ? queued_ms : now_ms;

    if (waiting || ready_has_work())
        since_ms = waiting_ms;
    return since_ms < now_ms ? now_ms - since_ms : 0;
}

bool queue_holds_much(void)
{
    return queue_bytes() >= MUCH_BYTES;
}

bool queue_add_bytes(size_t bytes)
{
    const size_t stripe = (uint64_t)pthread_self() * 0x9e3779b97f4a7c15U >> 32 & (STRIPES - 1);
    /* A statistic, which orders nothing. */
    const size_t before =
        atomic_fetch_add_explicit(&deferred[stripe].bytes, bytes, memory_order_relaxed);

    return before % CHECK_BYTES + bytes >= CHECK_BYTES && queue_holds_much();
}

bool queue_push(struct rcu_work *work)
{
    struct rcu_work *newest = peek(&queued);

    work_pending++;
    sanitizer_release(work);
    do {
        if (!newest)
            queued_ms = clock_ms();
        work->next = newest;
    } while (!atomic_compare_exchange_weak(&queued, &newest, work));
    return !newest;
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

/* False if a new copy of liburcu must be adopted first. The work then stays in `waiting`. */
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
    const bool may_begin = !flavor_has_new_copy(); /* a later copy has no reader of this work */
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
 * Returns in the caller's turn, with all that was deferred ready. Copies are adopted outside the
 * turn, because that takes the loader's lock, and a constructor may call a barrier under that lock.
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

void queue_finish_own(const void *owner)
{
    const int cancel_state = cancel_disable();
    struct finisher self;

    make_all_ready();
    ready_take_own(&self, owner);
    end_turn();
    ready_finish_own(&self);
    cancel_restore(cancel_state);
}

void queue_forget_in_child(void)
{
    inside_liburcu = turn_is_taken = false;
    turn.state = LOCK_FREE;
}
