/* SPDX-License-Identifier: MIT */
/* Reaching into other threads' shares of a cache, whether they run or sleep. */
#ifndef THREAD_DRAIN_H
#define THREAD_DRAIN_H

#include "thread/share.h"

/*
 * Makes every thread take the slow path at its next call, or soon after. True if another thread
 * may be counting in its own `held`.
 */
bool depot_stop(struct depot *depot);

/* Empties every sheaf and barn into the slabs, and brings the charge up to date. */
void depot_drain_sheaves(struct depot *depot);

/*
 * The same for what has not been used for `age_ms`, and unfreezes those threads' slabs. Stops
 * after about `most` objects. Returns how many it moved, counting sheaves and slabs as some more.
 */
size_t depot_drain(struct depot *depot, uint64_t age_ms, size_t most);

/* Detaches one thread's share, if it still has one. */
void depot_detach(struct depot *depot, const struct thread *thread);
void depot_detach_all(struct depot *depot);

/* A charged object from the caller's own sheaves, in a signal handler that holds their lock. */
void *share_steal_own(struct share *share);

struct census {
    size_t held; /* by the program */
    size_t cached;
    size_t cpu_slabs;
    uint64_t counters[COUNTERS];
};

void depot_census(struct depot *depot, struct census *census);

/* The locks below the depot's own, which is held. */
void depot_each_inner_lock(struct depot *depot, lock_action *action);

#endif
