/* SPDX-License-Identifier: MIT */
/* Decay: passes over all caches and chunks, in short steps, that release what has long lain unused.
 */
#ifndef RECLAIM_DECAY_H
#define RECLAIM_DECAY_H

#include "cache/cache.h"

struct decayed {
    size_t bytes;
    bool more; /* the step ran out of work */
};

struct decayed decay_step(void);

/* How long may pass between two passes. */
uint64_t decay_interval_ms(void);

/*
 * A smaller step from a slow path of `own`, which may be NULL. Only an allocation may run the
 * destructors of other caches.
 */
void decay_if_due(const struct cache *own, bool may_destruct);

/* The decay has changed. */
void decay_reschedule(void);

/* `resume`, unless NULL, is called once, from the next slow path. */
void decay_after_fork(void (*resume)(void));

#endif
