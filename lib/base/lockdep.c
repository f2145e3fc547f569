/* SPDX-License-Identifier: MIT */
#include "base/lockdep.h"

#ifdef SLUB_TESTING

#include <stdio.h>
#include <stdlib.h>

static __thread long held[RANK_TURN];
static __thread bool forking;
/* Relaxed, or the checker would give ThreadSanitizer an order that the library does not have. */
static atomic_long existing[RANK_TURN];

static void complain(const char *problem, int rank)
{
    fprintf(stderr, "lockdep: %s, of rank %d\n", problem, rank);
    abort();
}

void lockdep_will_wait(const struct lock *lock)
{
    if (lock->rank == RANK_NONE)
        complain("a lock was not initialised", lock->rank);
    for (int rank = lock->rank == RANK_TURN ? RANK_START + 1 : lock->rank;
         !forking && rank < RANK_TURN; rank++) {
        if (held[rank])
            complain("a lock is taken out of order, under one", rank);
    }
}

void lockdep_acquired(struct lock *lock)
{
    if (!lock->checked)
        tally(&existing[lock->rank], 1);
    lock->checked = true;
    held[lock->rank]++;
}

void lockdep_released(const struct lock *lock)
{
    held[lock->rank]--;
}

void lockdep_forget(struct lock *lock)
{
    if (lock->checked)
        untally(&existing[lock->rank], 1);
    lock->checked = false;
}

void lockdep_call_out(void)
{
    for (int rank = 0; rank < RANK_TURN; rank++) {
        if (held[rank])
            complain("foreign code is called under a lock", rank);
    }
}

void lockdep_fork_begins(void)
{
    forking = true;
}

void lockdep_fork_has_all(void)
{
    forking = false;
    for (int rank = 0; rank < RANK_TURN; rank++) {
        if (held[rank] != peek(&existing[rank]))
            complain("the fork handlers leave out a lock", rank);
    }
}

#endif
