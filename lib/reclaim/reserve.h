/* SPDX-License-Identifier: MIT */
/* Objects set aside for GFP_ATOMIC. They are free, and count against no limit until taken. */
#ifndef RECLAIM_RESERVE_H
#define RECLAIM_RESERVE_H

#include "cache/cache.h"

/* Only objects of `node`, unless that is NO_NODE. */
enum shortage reserve_take(struct cache *cache, struct batch *batch, unsigned node);

/*
 * Puts a free object in the reserve if that wants it, and else on its way to its slab. `share` may
 * be NULL. False if it was a fault.
 */
bool reserve_or_free(struct cache *cache, struct share *share, void *object);

/* On failure the reserve is as it was. */
enum shortage reserve_resize(struct cache *cache, size_t target);

#endif
