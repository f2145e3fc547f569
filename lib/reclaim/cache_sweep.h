/* SPDX-License-Identifier: MIT */
/* What a sweep does to one cache, for decay, growth and a shrink alike. */
#ifndef RECLAIM_CACHE_SWEEP_H
#define RECLAIM_CACHE_SWEEP_H

#include "cache/cache.h"

/* Goes on from where the last sweep with this hand ran out of work. True if it has finished. */
bool cache_sweep(struct cache *cache, struct sweep *sweep);

#endif
