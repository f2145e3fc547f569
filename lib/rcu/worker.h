/* SPDX-License-Identifier: MIT */
/* The thread slub-rcu, which decides when deferred work gets its grace period. */
#ifndef RCU_WORKER_H
#define RCU_WORKER_H

#include "base/tools.h"

/* If it cannot start, the work stays queued for the next try or the next barrier. */
void rcu_worker_ensure(void);
bool rcu_worker_is_started(void);

/* The queue is no longer empty. */
void rcu_worker_notify(void);
/* The next grace period is wanted soon. */
void rcu_worker_hurry(void);

/* While it is held it begins no batch. Holds nest, and belong to the thread that made them. */
void rcu_worker_hold(void);
/* False if the caller has no hold. */
bool rcu_worker_let_go(void);
bool rcu_worker_is_in_batch(void);

void rcu_worker_forget_in_child(void);

#endif
