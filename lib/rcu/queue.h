/* SPDX-License-Identifier: MIT */
/*
 * The three lists that deferred work passes through, so that a fork finds all of it on one:
 *
 *   queued    no grace period has begun for it; anyone pushes, with no lock
 *   waiting   its grace period is under way
 *   ready     that has ended
 */
#ifndef RCU_QUEUE_H
#define RCU_QUEUE_H

#include "rcu/grace.h"

/* True if the queue was empty. */
bool queue_push(struct rcu_work *work);
/* Counts bytes that have joined some work. True, now and then, if much is waiting. */
bool queue_add_bytes(size_t bytes);

/* Whether queue_run() has anything to do. */
bool queue_has_work(void);
/* Whether some thread is in queue_run(). */
bool queue_is_in_use(void);
bool queue_holds_much(void);
bool queue_is_inside_liburcu(void);
/* True in a destructor that queue_run() has called. */
bool queue_is_run_by_caller(void);

/* Takes what is queued through a grace period. A barrier also waits for the helpers. */
void queue_run(bool is_barrier);

void queue_before_fork(void);
void queue_after_fork(bool in_child);

#endif
