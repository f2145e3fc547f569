/* SPDX-License-Identifier: MIT */
/*
 * What the rest of the library calls to wait for readers. A thread that defers work may be
 * unregistered, in a read section or exiting, so it makes no liburcu call. It puts the work in the
 * queue (queue.h). The worker (worker.h) waits for a grace period (flavor.h), and then it or
 * another thread finishes the work (ready.h).
 */
#ifndef RCU_GRACE_H
#define RCU_GRACE_H

#include "base/tools.h"

#define RCU_MAX_BYTES (((size_t)1 << 56) - 1)

/*
 * Plain work runs no callback of the program, so any thread may finish it. More memory may be added
 * to it until it is sealed. Other work may run the destructors of its owner, which is a cache.
 */
struct rcu_work {
    struct rcu_work *next;
    /* Runs after the grace period. With `as_helper` it must do no housekeeping. */
    void (*finish)(struct rcu_work *work, bool as_helper);
    union {
        void (*seal)(struct rcu_work *work); /* of plain work, before the grace period; or NULL */
        const void *owner;                   /* of other work; or NULL */
    };
    size_t bytes : 56; /* of memory that it keeps from reuse; `seal` adds what was added later */
    bool is_plain : 1;
};

_Static_assert(sizeof(struct rcu_work) <= 32, "every slab's descriptor has one");

/* Fixes the flavour: the program cannot choose another after this. */
void rcu_use(void);

void rcu_defer(struct rcu_work *work);
/* The caller has added this much to work that is not sealed yet. */
void rcu_defer_more(size_t bytes);
/* Lets plain work pass on the callbacks that it must not run. They need no new grace period. */
void rcu_follow_up(struct rcu_work *work);

/* Starts the worker if work is waiting without one, as after a fork or a failed start. */
void rcu_nudge(void);
/* Asks for a grace period at once, because an allocation is short of memory. */
void rcu_hurry(void);
/* Finishes a little plain work if much is pending, since the worker alone may fall behind. */
void rcu_help(void);
/*
 * If the worker cannot be started, ends a grace period in the caller, unless that is reading. It
 * runs only the destructors of `owner`, or with NULL those of every cache.
 */
void rcu_replace_worker(const void *owner);

struct rcu_backlog {
    size_t bytes;
    uint64_t oldest_ms; /* how long ago the oldest work was deferred */
};

struct rcu_backlog rcu_backlog(void);
/* How often the calling thread has deferred work, or added to some. */
size_t rcu_deferrals(void);
/* Whether deferred work may be unfinished. */
bool rcu_is_pending(void);

/*
 * True in the child of a fork that left liburcu with readers that will never return, or in the
 * middle of a grace period. No grace period ends there until the program names a flavour again.
 */
bool rcu_is_suspended(void);
/* False in a read section. */
bool rcu_may_wait(void);

/* These two return false at once in a read section, or while grace periods are suspended. */
bool rcu_wait_for_readers(void);
/* Finishes all plain work, and that of one owner. It neither runs nor awaits other callbacks. */
bool rcu_finish_own(const void *owner);

/* Before a fork takes any lock: gives the worker a moment to leave liburcu, and keeps it out. */
void rcu_settle_for_fork(void);
void rcu_before_fork(void);
void rcu_after_fork(bool in_child);

#endif
