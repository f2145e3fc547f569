/* SPDX-License-Identifier: MIT */
/* Gives a new cache the limit and the tunables that SLUB_OPTIONS has for its name. */
#ifndef CACHE_SETTINGS_H
#define CACHE_SETTINGS_H

#include "cache/cache.h"

/* No other thread knows the cache yet. True if a setting named it: it must then stay unmerged. */
bool settings_apply(struct cache *cache, const char *name);

#endif
