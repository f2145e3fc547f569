/* SPDX-License-Identifier: MIT */
/*
 * The lock checker of the test builds. It aborts if a thread waits for a lock out of order, calls
 * foreign code with one held, or forks without every lock that has ever been taken.
 */
#ifndef BASE_LOCKDEP_H
#define BASE_LOCKDEP_H

#include "base/lock.h"

#ifdef SLUB_TESTING
void lockdep_will_wait(const struct lock *lock);
void lockdep_acquired(struct lock *lock);
void lockdep_released(const struct lock *lock);

/* The lock's memory is about to be freed, and a fork no longer finds it. */
void lockdep_forget(struct lock *lock);

void lockdep_call_out(void);

/* Before the fork handlers take their first lock, and after they have taken the last. */
void lockdep_fork_begins(void);
void lockdep_fork_has_all(void);
#else
#define lockdep_will_wait(lock) ((void)0)
#define lockdep_acquired(lock) ((void)0)
#define lockdep_released(lock) ((void)0)
#define lockdep_call_out() ((void)0)
#define lockdep_fork_begins() ((void)0)
#define lockdep_fork_has_all() ((void)0)
static inline void lockdep_forget(struct lock *lock)
{
    (void)lock;
}
#endif

/* Around a call of the program's code. Returns what call_out_end() needs. */
static inline int call_out_begin(void)
{
    lockdep_call_out();
    return cancel_disable();
}

static inline void call_out_end(int cancel_state)
{
    cancel_restore(cancel_state);
}

#endif
