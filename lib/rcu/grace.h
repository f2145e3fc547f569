/* SPDX-License-Identifier: MIT */
/*
 * Work that waits for a grace period. The thread that defers it may be unregistered, in a read
 * section or exiting, so it makes no liburcu call: the library's own thread does the waiting.
 */
#ifndef RCU_GRACE_H
#define RCU_GRACE_H

#include "base/tools.h"

#define RCU_MAX_BYTES (((size_t)1 << 56) - 1)

/*
 * Work is of two kinds. Plain work runs no callback of the program, so anyone may finish it, and it
 * may grow until it is sealed. Other work may run the destructors of its owner.
 */
struct rcu_work {
    struct rcu_work *next;
    /* After the grace period. A helper is a thread of the program that has its own work to do. */
    void (*finish)(struct rcu_work *work, bool as_helper);
    union {
        void (*seal)(struct rcu_work *work); /* of plain work, before the grace period; or NULL */
        const void *owner;                   /* of other work; or NULL */
    };
    size_t bytes : 56; /* of memory that it keeps from reuse; `seal` adds what has joined it */
    bool is_plain : 1;
};

/* From here on the flavour cannot change. */
void rcu_use(void);

void rcu_defer(struct rcu_work *work);
/* For plain work that is finishing, and has found callbacks to run. It needs no grace period. */
void rcu_follow_up(struct rcu_work *work);
/* The caller has added this much to work that is not sealed yet. */
void rcu_defer_more(size_t bytes);

/* For an allocation that is short of memory: what is queued need not wait for more to join it. */
void rcu_hurry(void);

struct rcu_backlog {
    size_t bytes;
    uint64_t oldest_ms; /* how long ago the oldest work was deferred */
};

struct rcu_backlog rcu_backlog(void);

/* Starts the worker for work that has none: after a fork, or a start that failed. */
void rcu_nudge(void);

/* For those who defer much: one thread cannot finish what many produce. Never waits. */
void rcu_help(void);

/* How often the calling thread has deferred work, or added to some. */
size_t rcu_deferrals(void);

/* Whether deferred work may be unfinished. */
bool rcu_is_pending(void);

/* False in a read section. */
bool rcu_may_wait(void);

/* Waits for a grace period. False, at once, in a read section or while suspended. */
bool rcu_wait_for_readers(void);

/*
 * Finishes the plain work deferred so far, and that of one owner. It neither runs nor waits for any
 * other callback. False, at once, in a read section or while suspended.
 */
bool rcu_finish_own(const void *owner);

/*
 * True in the child of a fork that left liburcu with readers that will never return, or in the
 * middle of a grace period. No grace period ends there until the program names a flavour again.
 */
bool rcu_is_suspended(void);

/* As the process exits: lets it finish what is queued, for a few seconds at most. */
void rcu_stop_worker(void);

/* Before a fork takes any lock: gives the worker a moment to leave liburcu, and keeps it out. */
void rcu_settle_for_fork(void);
void rcu_before_fork(void);
void rcu_after_fork(bool in_child);

#endif
