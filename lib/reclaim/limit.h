/* SPDX-License-Identifier: MIT */
/*
 * Exact limits. Objects in sheaves count against the limit, so the program can never hold more.
 * When that count reaches it, the cache turns tight: the sheaves are drained and bypassed, and the
 * count is then exactly what the program holds. It loosens again once there is room.
 */
#ifndef RECLAIM_LIMIT_H
#define RECLAIM_LIMIT_H

#include "cache/cache.h"

/* Returns a token for limit_stayed_tight(). */
uint64_t limit_tighten(struct cache *cache);

/* If so, a charge that has failed since then failed for good reason. */
static inline bool limit_stayed_tight(const struct cache *cache, uint64_t token)
{
    return cache->loosenings + 1 == token;
}

void limit_note_frees(struct cache *cache, size_t count);

#endif
