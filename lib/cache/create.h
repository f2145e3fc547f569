/* SPDX-License-Identifier: MIT */
/* Making a cache, or finding one to merge with. */
#ifndef CACHE_CREATE_H
#define CACHE_CREATE_H

#include "cache/cache.h"

struct cache_spec {
    const char *name;
    size_t size;
    slab_flags_t flags;
    struct kmem_cache_args args;
    void (*plain_ctor)(void *object);
    size_t fixed_slot;      /* for a permanent cache; else 0 */
    struct cache_set *set;  /* that it joins, or NULL */
    bool large;             /* each slab is one large block */
    struct cache *original; /* if its objects are to stand in for those of that cache */
    enum purpose purpose;
    bool common;            /* an equal common cache will do instead of a new one */
    const char *given_name; /* what the program asked for, if that is not `name` */
};

/*
 * Returns 0, or logs the cause and returns a negative errno. If the cache is one that an allocation
 * makes on demand, nothing is logged, and -EEXIST means that another thread has made it.
 */
int cache_create(const struct cache_spec *spec, struct kmem_cache **created);

/* Stops the cache from ever merging. Logs and returns -EBUSY if it has merged already. */
int cache_keep_apart(struct kmem_cache *handle, const char *wanted);

/* Frees the cache's structure and its handles. Its slabs must have been released. */
void cache_discard(struct cache *cache);

#endif
