/* SPDX-License-Identifier: MIT */
/*
 * Work that waits for a grace period. The thread that defers it may be unregistered, in a read
 * section or exiting, so it makes no liburcu call: the library's own thread does the waiting.
 */
#ifndef SYS_RCU_H
#define SYS_RCU_H

#include "sys/lock.h"

struct rcu_work {
    struct rcu_work *next;
    void (*seal)(struct rcu_work *work);   /* before the grace period starts; may be NULL */
    void (*finish)(struct rcu_work *work); /* after it has ended */
};

/* From here on the flavour cannot change. */
void rcu_use(void);

void rcu_defer(struct rcu_work *work);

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

/* For good, as the process exits. */
void rcu_stop_worker(void);

/* `library_threads` counts those other than this module's own. */
void rcu_before_fork(size_t library_threads);
void rcu_after_fork(bool in_child);

#endif
