/* SPDX-License-Identifier: MIT */
/* Decay: passes over all caches and chunks, in bounded steps, that release what lies unused. */
#ifndef CACHE_REAP_H
#define CACHE_REAP_H

#include "cache/cache.h"

struct reaped {
    size_t bytes;
    bool more; /* the step ran out of its allowance */
};

struct reaped reap_step(void);

/* How long may pass between two passes. */
uint64_t reap_interval_ms(void);

/* A smaller step from a slow path of `cache`, which may be NULL. Runs no other's destructors. */
void reap_if_due(const struct cache *cache);

/* The decay has changed. */
void reap_reschedule(void);

/* `resume`, unless NULL, is called once, from the next slow path. */
void reap_after_fork(void (*resume)(void));

#endif
