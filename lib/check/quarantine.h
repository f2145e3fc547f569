/* SPDX-License-Identifier: MIT */
/* Under a memory checker freed objects wait here, since reuse would hide a use after free. */
#ifndef CHECK_QUARANTINE_H
#define CHECK_QUARANTINE_H

#include "cache/cache.h"

/* Returns an object that may be reused now, or NULL. */
void *quarantine_exchange(struct cache *cache, void *object);

/* The oldest object in quarantine, or NULL. */
void *quarantine_take(struct cache *cache);
void quarantine_destroy(struct cache *cache);

#endif
