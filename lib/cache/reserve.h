/* SPDX-License-Identifier: MIT */
/* Objects set aside for GFP_ATOMIC. They are free, and count against no limit until taken. */
#ifndef CACHE_RESERVE_H
#define CACHE_RESERVE_H

#include "cache/cache.h"

/* Only objects of `node`, unless that is NO_NODE. */
enum shortage reserve_take(struct cache *cache, struct batch *batch, unsigned node);

enum offer {
    OFFER_DECLINED,
    OFFER_TAKEN,
    OFFER_REFUSED /* a double free */
};

enum offer reserve_offer(struct cache *cache, void *object);

/* On failure the reserve is as it was. */
enum shortage reserve_resize(struct cache *cache, size_t target);

#endif
