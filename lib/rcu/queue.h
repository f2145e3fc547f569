/* SPDX-License-Identifier: MIT */
/*
 * Takes deferred work through a grace period. The work is always in one of three places, where the
 * child of a fork finds it:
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
/* Counts bytes that have been deferred. Now and then it returns queue_holds_much(), else false. */
bool queue_add_bytes(size_t bytes);

/* Of all unfinished work. */
size_t queue_bytes(void);
uint64_t queue_oldest_ms(void);
bool queue_holds_much(void);

/* Whether queue_run() has anything to do. */
bool queue_has_work(void);
/* Whether a thread is taking work through a grace period, and whether it is inside liburcu. */
bool queue_is_in_use(void);
bool queue_is_inside_liburcu(void);

/* Takes what is queued through a grace period, and finishes what is ready. */
void queue_run(void);
/* The same for plain work and that of one owner, which may be NULL. The rest is left ready. */
void queue_finish_own(const void *owner);

void queue_forget_in_child(void);

#endif
