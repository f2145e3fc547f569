/* SPDX-License-Identifier: MIT */
/* The steps that an allocation and a free add for debugging, the profile and guard pages. */
#ifndef ALLOC_WATCHED_H
#define ALLOC_WATCHED_H

#include "cache/request.h"
#include "page/zone.h"

static inline bool cache_is_watched(struct cache *cache)
{
    return watch_is_on(&cache->depot.watch, layout_of(cache));
}

/*
 * Serves a checked request from the main sheaf, with no lock, and samples what is marked there.
 * If it cannot it returns false, perhaps with a part of the batch filled.
 */
bool watched_take(struct request *request);

/* The short way to one object of an inspected cache, for plain flags. NULL if the sheaf has none.
 */
void *watched_take_inspected(struct cache *cache, struct kmem_slot *slot, size_t size,
                             const void *caller);

/* Samples among the objects of a request that the later steps have filled. */
void watched_sample(struct request *request);

/* Whether a free must go through watched_put(). */
static inline bool watched_has_part_in(struct cache *cache, void *const *objects, size_t count)
{
    bool any_away = false;

    for (size_t i = 0; i < count; i++)
        any_away |= zone_is_away(objects[i]);
    return any_away || cache_is_watched(cache);
}

/* Frees the objects. Returns whether it took a locked path, after which housekeeping is due. */
bool watched_put(struct cache *cache, void *const *objects, size_t count, const void *caller);

/* The short way for one object of an inspected cache, housekeeping included. */
void watched_free_inspected(struct cache *cache, void *object, const void *caller);

/*
 * In a signal handler, for an object that lives away from home. Returns what is left to free to
 * the cache, or NULL after a fault.
 */
void *watched_unwrap_nolock(struct cache *cache, void *object);

#endif
