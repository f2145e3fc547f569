/* SPDX-License-Identifier: MIT */
/*
 * The way of deferred work through a grace period. A fork finds all of it in one of three places:
 *
 *   queued    no grace period has begun for it; anyone pushes, with no lock
 *   waiting   its grace period is under way
 *   ready     that has ended: see ready.h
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
/* Whether some thread has its turn at a grace period. */
bool queue_is_in_use(void);
bool queue_holds_much(void);
bool queue_is_inside_liburcu(void);

/* Takes what is queued through a grace period, and finishes what is ready. */
void queue_run(void);
/* The same, and waits for what other threads are finishing. */
void queue_finish_all(void);
/* The same for plain work and that of one owner, which may be NULL. The rest is left ready. */
void queue_finish_own(const void *owner);

void queue_before_fork(void);
void queue_after_fork(bool in_child);

#endif
