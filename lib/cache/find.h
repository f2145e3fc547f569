/* SPDX-License-Identifier: MIT */
/*
 * An index of handles by name. It has the handles that the program may use, and the anchors of
 * common sets. Call every function here with the registry's lock held.
 */
#ifndef CACHE_FIND_H
#define CACHE_FIND_H

#include "cache/cache.h"

/* To take a handle out again, remove its `name_link` from the list. */
void find_add(struct kmem_cache *handle);

/* Each of these returns the oldest match, or NULL. */
struct kmem_cache *find_by_name(const char *name);
struct kmem_cache *find_common(const char *name);
struct cache_set *find_common_set(const char *name, slab_flags_t flags);

#endif
