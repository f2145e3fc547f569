/* SPDX-License-Identifier: MIT */
/* What each allocation and free of a debugged cache goes through, with no lock held. */
#ifndef CHECK_DEBUGGED_H
#define CHECK_DEBUGGED_H

#include "cache/cache.h"

/* False if the object was damaged. It has then been set aside and refunded. */
bool debugged_alloc(struct cache *cache, void *object, size_t requested, const void *caller);

/* True if the object is now free and still charged, as one that goes into a sheaf must be. */
bool debugged_free_charged(struct cache *cache, void *object, const void *caller);

/*
 * Refunds the object, and returns one that may go back to its slab, or NULL. Under a memory
 * checker that is an older one: reuse at once would hide a use after free.
 */
void *debugged_free(struct cache *cache, void *object, const void *caller, bool *was_held);

/* Notes who asked for a free that will come later. */
void debugged_note_free(struct cache *cache, void *object, const void *caller);

/* At exit: lets a leak checker read free constructed objects, so what they own is no leak. */
void debugged_reveal_free(struct cache *cache);

/* Puts a free object in quarantine, and returns one that may be reused now, or NULL. */
void *quarantine_exchange(struct cache *cache, void *object);

/* The oldest object in quarantine, or NULL. */
void *quarantine_take(struct cache *cache);
void quarantine_destroy(struct cache *cache);

#endif
