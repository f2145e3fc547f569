/* SPDX-License-Identifier: MIT */
/*
 * Exact refusals. Objects that threads have cached count against a limit, so the program can never
 * hold more. When the count reaches the limit, or an allocation that may not grow the cache finds
 * nothing, the cache turns tight: its threads are drained once, and then keep nothing. The count is
 * then what the program holds, and the slabs have all that is free. It loosens once there is room.
 *
 * All caches of a set turn tight together at its limit, and each loosens by itself.
 */
#ifndef RECLAIM_LIMIT_H
#define RECLAIM_LIMIT_H

#include "cache/request.h"
#include "cache/set.h"

/* Names the present spell of being tight and drained. It is 0 outside such a spell. */
static inline uint64_t limit_token(const struct bound *bound)
{
    const uint64_t token = bound->drained;

    return token == bound->loosenings + 1 ? token : 0;
}

void limit_tighten(struct cache *cache);
void limit_tighten_set(struct cache_set *set);

/*
 * Before a refusal by a tight cache, or by the set unless that is NULL: looks for objects whose
 * frees have overtaken the drain. True if it has found any.
 */
bool limit_find_late_frees(struct cache *cache, struct cache_set *set);

void limit_loosen_if_room(struct cache *cache);
void limit_note_frees(struct cache *cache, size_t count);

void limit_set_bytes(struct cache_set *set, size_t bytes);

/*
 * What a shrinker frees at the limit goes straight to the allocation that called it, still charged,
 * so no other thread can take its room first. False if the object must be freed as usual.
 */
bool limit_hand_over(struct cache *cache, void *object);

/* For a shrinker that allocates in turn: frees what it has handed over. True if there was any. */
bool limit_take_back(struct cache *cache);

#endif
