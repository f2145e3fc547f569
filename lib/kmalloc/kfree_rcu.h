/* SPDX-License-Identifier: MIT */
/* Frees that wait for a grace period. */
#ifndef KMALLOC_KFREE_RCU_H
#define KMALLOC_KFREE_RCU_H

#include "thread/thread.h"

/* Returns 0 or -ENOMEM. */
int kfree_rcu_queue(void *block, const void *caller);

/* The thread will add no more to its batch. */
void kfree_rcu_abandon_batch(struct thread *thread);

#endif
