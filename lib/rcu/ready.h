/* SPDX-License-Identifier: MIT */
/*
 * Work whose grace period is over. Any number of threads finish it at once, and each is on a list
 * while it does. So a destroy can wait for just the work of its cache, and a destructor that blocks
 * delays nobody but a barrier.
 */
#ifndef RCU_READY_H
#define RCU_READY_H

#include "base/list.h"
#include "base/lock.h"
#include "rcu/grace.h"

struct work_list {
    struct rcu_work *first, *last;
    atomic_size_t count;
};

/* A thread that has taken work off the lists, and not finished it. This lies on its stack. */
struct finisher {
    struct list link;
    pthread_t thread;
    uint64_t ticket;
    bool is_plain;
    const void *owner;
    bool is_in_barrier;     /* its callback waits for other finishers */
    struct work_list taken; /* by ready_take_own() */
};

extern struct lock rcu_lock;

/* The pieces of work that have been deferred and are not finished. */
extern atomic_size_t work_pending;
/* The bytes of all the work that has ever been taken off the lists. */
extern atomic_size_t work_finished_bytes;

/* With the turn lock of queue.c held: makes a list of work ready. The list is newest first. */
void ready_take_in(struct rcu_work *_Atomic *list);
void ready_follow_up(struct rcu_work *work);

bool ready_has_work(void);
bool ready_caller_is_finishing(void);

/* False if there was none. */
bool ready_finish_one_plain(void);
void ready_finish_all(void);
/* Waits for the work that other threads have taken so far, and finishes its follow-ups. */
void ready_wait_for_all(void);

/* With the turn lock held: finishes the plain work, and takes that of `owner` off the list. */
void ready_take_own(struct finisher *self, const void *owner);
/* Without that lock: finishes what was taken, and waits for other finishers of such work. */
void ready_finish_own(struct finisher *self);

/* With the lock held. */
void ready_forget_in_child(void);

#endif
