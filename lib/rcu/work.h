/* SPDX-License-Identifier: MIT */
/* Something to do after a grace period. */
#ifndef RCU_WORK_H
#define RCU_WORK_H

#include "base/tools.h"

#define RCU_MAX_BYTES (((size_t)1 << 56) - 1)

/*
 * Plain work runs no callback of the program, so any thread may finish it. More memory may be added
 * to it until it is sealed. Other work may run the destructors of its owner, which is a cache.
 */
struct rcu_work {
    struct rcu_work *next;
    /* Runs after the grace period. With `as_helper` it must do no housekeeping. */
    void (*finish)(struct rcu_work *work, bool as_helper);
    union {
        void (*seal)(struct rcu_work *work); /* of plain work, before the grace period; or NULL */
        const void *owner;                   /* of other work; or NULL */
    };
    size_t bytes : 56; /* of memory that it keeps from reuse; `seal` adds what was added later */
    bool is_plain : 1;
};

_Static_assert(sizeof(struct rcu_work) <= 32, "every slab's descriptor has one");

#endif
