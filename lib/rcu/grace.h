/* SPDX-License-Identifier: MIT */
/*
 * Work that waits for a grace period. The thread that defers it may be unregistered, in a read
 * section or exiting, so it makes no liburcu call: the library's own thread does the waiting.
 */
#ifndef RCU_GRACE_H
#define RCU_GRACE_H

#include "base/tools.h"

struct rcu_work {
    struct rcu_work *next;
    void (*seal)(struct rcu_work *work); /* before the grace period starts; may be NULL */
    /* After it has ended. A helper is a thread of the program, and must run no callback. */
    void (*finish)(struct rcu_work *work, bool as_helper);
    bool anyone_may_finish;
};

/* From here on the flavour cannot change. */
void rcu_use(void);

void rcu_defer(struct rcu_work *work);

/* Starts the worker for work that has none: after a fork, or a start that failed. */
void rcu_nudge(void);

/* For those who defer much: one thread cannot finish what many produce. Never waits. */
void rcu_help(void);

/* How often the calling thread has deferred work, or added to some. */
void rcu_note_deferral(void);
size_t rcu_deferrals(void);

/* Whether deferred work may be unfinished. */
bool rcu_is_pending(void);

/* False in a read section. */
bool rcu_may_wait(void);

/* Waits for a grace period. False, at once, in a read section or while suspended. */
bool rcu_wait_for_readers(void);

/* Finishes all work deferred so far. False, at once, in a read section or while suspended. */
bool rcu_finish_all(void);

/*
 * True in the child of a fork that left liburcu with readers that will never return, or in the
 * middle of a grace period. No grace period ends there until the program names a flavour again.
 */
bool rcu_is_suspended(void);

/* As the process exits: lets it finish what is queued, for a few seconds at most. */
void rcu_stop_worker(void);

/* `library_threads` counts those other than this module's own. */
void rcu_before_fork(size_t library_threads);
void rcu_after_fork(bool in_child);

#endif
