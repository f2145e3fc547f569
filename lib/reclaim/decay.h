/* SPDX-License-Identifier: MIT */
/* Decay: passes over all caches and chunks, in bounded steps, that release what lies unused. */
#ifndef RECLAIM_DECAY_H
#define RECLAIM_DECAY_H

#include "cache/cache.h"

struct decayed {
    size_t bytes;
    bool more; /* the step ran out of its allowance */
};

struct decayed decay_step(void);

/* How long may pass between two passes. */
uint64_t decay_interval_ms(void);

/* A smaller step from a slow path of `cache`, which may be NULL. Runs no other's destructors. */
void decay_if_due(const struct cache *cache);

/* The decay has changed. */
void decay_reschedule(void);

/* `resume`, unless NULL, is called once, from the next slow path. */
void decay_after_fork(void (*resume)(void));

#endif
