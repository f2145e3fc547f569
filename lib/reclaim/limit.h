/* SPDX-License-Identifier: MIT */
/*
 * Exact limits. Objects in sheaves count against the limit, so the program can never hold more.
 * When that count reaches it, the cache turns tight: the sheaves are drained once and then
 * bypassed, and the count is what the program holds. It loosens again once there is room.
 */
#ifndef RECLAIM_LIMIT_H
#define RECLAIM_LIMIT_H

#include "cache/request.h"

/* Drains the sheaves even if the cache is tight already: a push may have overtaken the last drain.
 */
void limit_tighten(struct cache *cache);

/* Not 0 while the cache is tight and drained, and never the same again once it has loosened. */
static inline uint64_t limit_token(const struct cache *cache)
{
    const uint64_t token = cache->drained_tight;

    return token == cache->loosenings + 1 ? token : 0;
}

void limit_note_frees(struct cache *cache, size_t count);

/*
 * What a shrinker frees at the limit goes straight to the allocation that called it, still charged,
 * so no other thread can take its room first. False if the object must be freed as usual.
 */
bool limit_hand_over(struct cache *cache, void *object);

/* For a shrinker that allocates in turn: frees what it has handed over. True if there was any. */
bool limit_take_back(struct cache *cache);

#endif
