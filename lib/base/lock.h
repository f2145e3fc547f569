/* SPDX-License-Identifier: MIT */
/*
 * A spinlock that sleeps after a short spin, since its holder may have lost its CPU. The child of a
 * fork may release one that its parent took.
 *
 * Nothing foreign runs under a lock: no callback, no unwinder and no abort(). Code that may find
 * itself under one hands such work to lock_put_off().
 */
#ifndef BASE_LOCK_H
#define BASE_LOCK_H

#include "base/clock.h"
#include "base/sanitizer.h"

/*
 * The order of all locks. A thread takes them by rising rank, so it holds no two of one rank and no
 * locks of two caches. Only the fork handlers, which take them all, are an exception.
 */
enum lock_rank {
    RANK_NONE,
    RANK_START,    /* start-up */
    RANK_REGISTRY, /* the caches, their handles and their shrinkers */
    RANK_WALK,     /* one walk at a time that checks a cache's slabs */
    RANK_INSPECT,  /* the quarantine */
    RANK_CACHE,    /* the reserve, and turning a limit tight or loose */
    RANK_DEPOT,    /* the list of shares, and one step of a drain */
    RANK_ARRIVALS, /* shares that are not in that list yet */
    RANK_THREADS,  /* the list of threads, and their tables */
    RANK_SHARES,   /* the sheaves and slabs of one thread */
    RANK_BARN,     /* the objects that a few CPUs keep for each other */
    RANK_NODE,     /* a node's slabs: their lists and their bitmaps */
    RANK_STACKS,   /* saved call stacks */
    RANK_EXTENTS,  /* large mappings kept for reuse */
    RANK_META,     /* one size of the library's own blocks */
    RANK_ARENA,    /* free pages */
    RANK_RCU,      /* work that is past its grace period */
    /*
     * Outside the order: a lock that only makes housekeepers take turns. Callbacks may run under
     * it, and the child of a fork resets it.
     */
    RANK_TURN
};

enum {
    LOCK_FREE,
    LOCK_HELD,
    LOCK_WANTED
};

/* How many locks a thread holds, and the work that waits until it holds none. */
struct lock_holder {
    size_t held;
    struct put_off *put_off;
};

struct lock {
    atomic_uint state;
    uint8_t rank;
    bool checked;               /* the checker of the test builds has counted it */
    struct lock_holder *holder; /* NULL if a signal handler holds it, and for RANK_TURN */
};

#define LOCK_INIT(its_rank)                                                                        \
    {                                                                                              \
        .rank = (its_rank)                                                                         \
    }

static inline void lock_init(struct lock *lock, enum lock_rank rank)
{
    *lock = (struct lock){.rank = (uint8_t)rank};
}

/* What a walk over a module's locks does to each. */
typedef void lock_action(struct lock *lock);

void lock_acquire(struct lock *lock);
bool lock_try(struct lock *lock);
void lock_release(struct lock *lock);

/* For assertions. It cannot tell which signal handler holds a lock. */
bool lock_is_held(const struct lock *lock);

/* Between two steps of a long job: lets a thread that sleeps on the lock have it first. */
void lock_release_fairly(struct lock *lock);

/* Async-signal-safe, as is the release that follows. It ignores the order. */
bool lock_try_in_handler(struct lock *lock);

/* For code that also runs in signal handlers, which may not wait. False if it got no lock. */
static inline bool lock_get(struct lock *lock, bool may_wait)
{
    if (!may_wait)
        return lock_try_in_handler(lock);
    lock_acquire(lock);
    return true;
}

/*
 * If the calling thread holds a lock, copies the argument and returns true: `run` then gets the
 * copy when the last lock is released. False if the caller should do the work itself, now.
 */
typedef void put_off_fn(const void *argument);
bool lock_put_off(put_off_fn *run, const void *argument, size_t bytes);

/* Between these two, lock_put_off() delays work as if the thread held a lock. */
void lock_begin_section(void);
void lock_end_section(void);

/* A lock that is only ever tried. Nobody waits for it, so any code may run under it. */
struct claim {
    atomic_bool is_taken;
};

static inline bool claim_try(struct claim *claim)
{
    if (atomic_exchange(&claim->is_taken, true))
        return false;
    sanitizer_acquire(claim);
    return true;
}

static inline void claim_release(struct claim *claim)
{
    sanitizer_release(claim);
    claim->is_taken = false;
}

/* Sleeps until a count of users, which nothing raises any more, falls to zero. */
void wait_for_zero(const atomic_long *users);

#endif
