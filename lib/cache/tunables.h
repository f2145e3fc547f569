/* SPDX-License-Identifier: MIT */
/* Where a cache keeps each tunable, and the values that it may have. */
#ifndef CACHE_TUNABLES_H
#define CACHE_TUNABLES_H

#include "cache/cache.h"

/* Both return 0, or -EINVAL with a message that has the cache's name as `name`. */
int tunable_get(struct cache *cache, const char *name, enum kmem_tunable which, size_t *value);
int tunable_set(struct cache *cache, const char *name, enum kmem_tunable which, size_t value,
                size_t *before);

#endif
