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
    bool common; /* an equal common cache will do instead of a new one */
};

/* Returns 0 or a negative errno, with a message; but quietly -EEXIST if the class exists. */
int cache_create(const struct cache_spec *spec, struct kmem_cache **created);

/* Gives the cache slabs of its own for good. -EBUSY, with a message, if it shares them already. */
int cache_keep_apart(struct kmem_cache *handle, const char *wanted);

/* These free only the structures. */
void handle_discard(struct kmem_cache *handle);
void cache_discard(struct cache *cache);

#endif
