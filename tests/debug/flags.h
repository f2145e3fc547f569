/* SPDX-License-Identifier: MIT */
/* Sets of debugging flags, and a way to run into a fault and live. */
#ifndef DEBUG_FLAGS_H
#define DEBUG_FLAGS_H

#include <urcu/urcu-memb.h>

#include "support/output.h"

#define F SLAB_CONSISTENCY_CHECKS
#define Z SLAB_RED_ZONE
#define P SLAB_POISON
#define U SLAB_STORE_USER
#define T SLAB_TRACE
#define A SLAB_FAILSLAB

/* Call it before anything else in the library. */
static inline void continue_after_faults(void)
{
    setenv("SLUB_OPTIONS", "on_error=continue", 1);
    log_capture();
}

/* Criterion has threads, so in a child of run_child() no grace period ends without this. */
static inline void resume_grace_periods(void)
{
    require(kmem_rcu_set_flavor(&urcu_memb_flavor) == 0);
}

/* Changes a byte that the compiler may know to be out of bounds. */
static inline void damage(void *volatile object, ptrdiff_t offset)
{
    ((volatile unsigned char *)object)[offset] = 0x11;
}

#endif
