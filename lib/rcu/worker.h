/* SPDX-License-Identifier: MIT */
/*
 * The thread slub-rcu, which decides when deferred work gets its grace period. While it runs, the
 * thread slub-stall warns of work that waits too long, since liburcu's wait has no time limit.
 */
#ifndef RCU_WORKER_H
#define RCU_WORKER_H

#include "base/tools.h"

/* False if the thread cannot start, or has just failed to. The work then stays queued. */
bool rcu_worker_ensure(void);
bool rcu_worker_is_started(void);
/* As the process exits: lets the worker finish what is queued, for a few seconds at most. */
void rcu_worker_stop(void);

/* Tells it that the queue has work. */
void rcu_worker_notify(void);
/* Asks it to start the next grace period without its usual rest. */
void rcu_worker_hurry(void);

/* A grace period and the work after it, unless the worker is held. A NULL owner means all. */
void rcu_worker_run_batch(const void *owner);
bool rcu_worker_is_in_batch(void);

/* While it is held no batch begins. Holds nest, and belong to the thread that made them. */
void rcu_worker_hold(void);
/* False if the caller has no hold. */
bool rcu_worker_let_go(void);

void rcu_worker_forget_in_child(void);

#endif
