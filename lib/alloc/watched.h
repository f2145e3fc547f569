/* SPDX-License-Identifier: MIT */
/*
 * The steps that an allocation and a free add for a watched cache, which is one that is being
 * debugged or sampled. Every object that the program gets from a debugged cache, and every stand-in
 * for a sample, lies in the away zone, so the inline free passes it to the library.
 */
#ifndef ALLOC_WATCHED_H
#define ALLOC_WATCHED_H

#include "cache/request.h"
#include "page/zone.h"

static inline bool cache_is_watched(struct cache *cache)
{
    return watch_is_on(&cache->depot.watch, layout_of(cache));
}

/*
 * Serves a checked request from the sheaf, without a lock, and takes any samples that are due.
 * Returns false if it could not fill the whole batch.
 */
bool watched_take(struct request *request);

/* A shortcut for one object of a debugged cache, with plain flags. NULL if the sheaf has none. */
void *watched_take_debugged(struct cache *cache, struct kmem_slot *slot, size_t size,
                            const void *caller);

/* Takes any samples that are due, for a request that watched_take() did not fill. */
void watched_sample(struct request *request);

/* Whether a free must go through watched_put(). */
static inline bool watched_has_part_in(struct cache *cache, void *const *objects, size_t count)
{
    bool any_away = false;

    for (size_t i = 0; i < count; i++)
        any_away |= zone_is_away(objects[i]);
    return any_away || cache_is_watched(cache);
}

/* Frees the objects. Returns true if it took a lock, and then the caller must do housekeeping. */
bool watched_put(struct cache *cache, void *const *objects, size_t count, const void *caller);

/* A shortcut for one object of a debugged cache. It does the housekeeping too. */
void watched_free_debugged(struct cache *cache, void *object, const void *caller);

/*
 * For a free in a signal handler. If the object is a stand-in, this frees it and returns the real
 * object. It returns any other object as it is, and NULL after reporting a fault.
 */
void *watched_unwrap_nolock(struct cache *cache, void *object);

#endif
