/* SPDX-License-Identifier: MIT */
#include "runtime/exit.h"

#include "kmalloc/kfree_rcu.h"
#include "reclaim/vanished.h"

void thread_exits(void *record)
{
    thread_leave();
    kfree_rcu_abandon_batch(record);
    thread_take_back(record, true);
}
