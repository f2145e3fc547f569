/* SPDX-License-Identifier: MIT */
/* The calls of an inspected cache: its lock, its tracks, and its quarantine. */
#ifndef CACHE_INSPECTED_H
#define CACHE_INSPECTED_H

#include "cache/cache.h"

/* False if the object was damaged. It has then been set aside and refunded. */
bool inspected_alloc(struct cache *cache, void *object, size_t requested, const void *caller);

/*
 * Refunds the object, and returns one that may go back to its slab, or NULL. Under a memory
 * checker that is an older one: reuse at once would hide a use after free.
 */
void *inspected_free(struct cache *cache, void *object, const void *caller, bool *was_held);

/* Notes who asked for a free that will come later. */
void inspected_note_free(struct cache *cache, void *object, const void *caller);

/* As the process exits: what a free constructed object points to is no leak. */
void inspected_reveal_free(struct cache *cache);

/* The oldest object in quarantine, or NULL. */
void *quarantine_take(struct cache *cache);
void quarantine_destroy(struct cache *cache);

#endif
