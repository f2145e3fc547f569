/* SPDX-License-Identifier: MIT */
/* Finding a cache by its name. */
#ifndef CACHE_FIND_H
#define CACHE_FIND_H

#include "cache/cache.h"

/* The handle of this name whose cache is the oldest, or NULL. */
struct kmem_cache *find_by_name(const char *name);

/*
 * With the registry's lock held: if the new handle is common, the common one that has its name,
 * size, alignment and flags. Otherwise NULL.
 */
struct kmem_cache *find_twin(const struct kmem_cache *wanted, slab_flags_t flags);

#endif
