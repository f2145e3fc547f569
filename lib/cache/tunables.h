/* SPDX-License-Identifier: MIT */
/* A cache's tunables: their ranges, and their settings in SLUB_OPTIONS. */
#ifndef CACHE_TUNABLES_H
#define CACHE_TUNABLES_H

#include "cache/cache.h"

/* Both return 0, or -EINVAL with a message that has the cache's name as `name`. */
int tunable_get(struct cache *cache, const char *name, enum kmem_tunable which, size_t *value);
int tunable_set(struct cache *cache, const char *name, enum kmem_tunable which, size_t value,
                size_t *before);

/*
 * Gives a new cache the limit and tunables that SLUB_OPTIONS has for its name. Returns true if a
 * setting named it, and it must then stay unmerged.
 */
bool settings_apply(struct cache *cache, const char *name);

#endif
