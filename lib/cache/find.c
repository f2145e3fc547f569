/* SPDX-License-Identifier: MIT */
#include "cache/find.h"

#include "cache/set.h"

#include <string.h>

#define NAME_CHAINS 1024

/* The handles of each chain are in the order in which they were made. */
static struct list name_chains[NAME_CHAINS];

static struct list *chain_of(const char *name)
{
    uint64_t hash = 0;

    for (; *name; name++)
        hash = hash * 131 + (unsigned char)*name;
    struct list *const chain = &name_chains[mix_bits(hash) % NAME_CHAINS];
    if (!chain->next)
        list_init(chain);
    return chain;
}

void find_add(struct kmem_cache *handle)
{
    list_add_tail(chain_of(handle->name), &handle->name_link);
}

struct kmem_cache *find_by_name(const char *name)
{
    list_for_each (handle, chain_of(name), struct kmem_cache, name_link) {
        if (!handle->cache->set && strcmp(handle->name, name) == 0)
            return handle;
    }
    return NULL;
}

struct kmem_cache *find_common(const char *name)
{
    list_for_each (handle, chain_of(name), struct kmem_cache, name_link) {
        if (handle->common && !handle->cache->set && strcmp(handle->name, name) == 0)
            return handle;
    }
    return NULL;
}

struct cache_set *find_common_set(const char *name, slab_flags_t flags)
{
    list_for_each (handle, chain_of(name), struct kmem_cache, name_link) {
        struct cache_set *const set = handle->cache->set;

        if (set && set->flags == flags && strcmp(handle->name, name) == 0)
            return set;
    }
    return NULL;
}
