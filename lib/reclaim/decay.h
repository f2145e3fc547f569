/* SPDX-License-Identifier: MIT */
/* Decay: a pass, in short steps, that gives back what has not been needed for the decay time. */
#ifndef RECLAIM_DECAY_H
#define RECLAIM_DECAY_H

#include "cache/cache.h"

struct decayed {
    size_t bytes;
    bool more; /* the step ran out of work */
};

/* For a reap or the background thread, which may run any destructor. */
struct decayed decay_step(void);

/* How long may pass between two passes. */
uint64_t decay_interval_ms(void);

/* A step from a slow path of `own`, which may be NULL, if one is due. */
void decay_if_due(struct cache *own, enum destructors destructors);

/* The decay has changed. */
void decay_reschedule(void);

/* `resume`, unless NULL, is called once, from the next slow path. */
void decay_after_fork(void (*resume)(void));

#endif
