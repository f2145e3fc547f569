/* SPDX-License-Identifier: MIT */
/*
 * A spinlock that sleeps after a short spin, since its holder may have lost its CPU. Zero is
 * unlocked. It has no owner, so the child of a fork may release it. lock_try() and lock_release()
 * are async-signal-safe. The order of all locks is in runtime/fork.c.
 */
#ifndef BASE_LOCK_H
#define BASE_LOCK_H

#include "base/clock.h"
#include "base/sanitizer.h"

enum {
    LOCK_FREE,
    LOCK_HELD,
    LOCK_WANTED
};

struct lock {
    atomic_uint state;
};

/* What a walk over a module's locks does to each. */
typedef void lock_action(struct lock *lock);

/* Sleeps until a count of users, which nothing raises any more, falls to zero. */
void wait_for_zero(const atomic_long *users);

void lock_wait(struct lock *lock);

static inline bool lock_try(struct lock *lock)
{
    unsigned expected = LOCK_FREE;

    /* Pairs with lock_release(). */
    if (!atomic_compare_exchange_strong_explicit(&lock->state, &expected, LOCK_HELD,
                                                 memory_order_acquire, memory_order_relaxed))
        return false;
    sanitizer_acquire(lock);
    return true;
}

static inline void lock_acquire(struct lock *lock)
{
    if (unlikely(!lock_try(lock)))
        lock_wait(lock);
}

/* For code that a signal handler shares. */
static inline bool lock_get(struct lock *lock, bool may_wait)
{
    if (!may_wait)
        return lock_try(lock);
    lock_acquire(lock);
    return true;
}

static inline void lock_release(struct lock *lock)
{
    sanitizer_release(lock);
    /* Pairs with lock_try() and lock_wait(). */
    if (atomic_exchange_explicit(&lock->state, LOCK_FREE, memory_order_release) == LOCK_WANTED)
        futex_wake(&lock->state);
}

#endif
