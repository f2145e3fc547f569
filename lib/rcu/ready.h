/* SPDX-License-Identifier: MIT */
/*
 * Work whose grace period is over. Any number of threads finish it at once, and each is on a list
 * while it does. So a destroy can wait for just what concerns its cache, and a destructor that
 * blocks holds up nobody but a barrier.
 */
#ifndef RCU_READY_H
#define RCU_READY_H

#include "base/lock.h"
#include "rcu/grace.h"

extern struct lock rcu_lock;

/* Counts one more piece of work as pending, until it has been finished. */
void ready_expect_one(void);

/* In the caller's turn: moves a list, which is newest first, in steps under the lock. */
void ready_take_in(struct rcu_work *_Atomic *list);
void ready_follow_up(struct rcu_work *work);

bool ready_has_work(void);
/* The bytes of all the work that has ever been taken up. */
size_t ready_finished_bytes(void);
bool ready_caller_is_finishing(void);

void ready_finish_all(void);
/* Waits for the work that other threads have taken up so far, and finishes its follow-ups. */
void ready_wait_for_all(void);

/* Begins in the caller's turn, which it ends before it runs a callback. */
void ready_finish_own(const void *owner, void (*end_turn)(void));

/* In the child of a fork, with the lock held. */
void ready_forget_other_threads(void);

#endif
