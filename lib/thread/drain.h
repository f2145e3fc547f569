/* SPDX-License-Identifier: MIT */
/*
 * Reaching into other threads' shares of a cache, whether they run or sleep. A drain holds the
 * depot's lock for a few shares, or a part of a barn, at a time.
 */
#ifndef THREAD_DRAIN_H
#define THREAD_DRAIN_H

#include "thread/share.h"

/* Steps of a sweep. Each goes on while there is work left, and is true if it has finished. */
bool depot_sweep_barns(struct depot *depot, struct sweep *sweep);
bool depot_sweep_shares(struct depot *depot, struct sweep *sweep);

/* Empties every sheaf and barn, and unfreezes every slab. It releases none. */
void depot_drain(struct depot *depot);

/*
 * For a cache that has been drained, and whose sheaves are bypassed. A free that had passed its
 * check when the drain came still lands in its sheaf. This looks for such objects in the next
 * `*looks` shares, counts those down, and returns whether it has found any.
 */
bool depot_drain_late(struct depot *depot, size_t *looks);

/*
 * Makes every thread take the slow path at its next call, or soon after. True if another thread
 * may be counting in its own `held`.
 */
bool depot_stop(struct depot *depot);

/* Detaches one thread's share, if it still has one. */
void depot_detach(struct depot *depot, const struct thread *thread);
void depot_detach_all(struct depot *depot);

/* A charged object from the caller's own sheaf, in a signal handler that holds its lock. */
void *share_steal_own(struct share *share);

/* The locks that rank above the threads' own, and those below. */
void depot_each_upper_lock(struct depot *depot, lock_action *action);
void depot_each_lower_lock(struct depot *depot, lock_action *action);

#endif
