/* SPDX-License-Identifier: MIT */
#include "cache/find.h"

#include "cache/registry.h"

#include <string.h>

static struct kmem_cache *handle_named(struct cache *cache, const char *name)
{
    list_for_each (handle, &cache->handles, struct kmem_cache, link) {
        if (strcmp(handle->name, name) == 0)
            return handle;
    }
    return NULL;
}

/* The lock is taken for one cache at a time, so that a search delays nobody. */
struct kmem_cache *find_by_name(const char *name)
{
    struct kmem_cache *oldest = NULL;
    uint64_t oldest_id = UINT64_MAX;

    for_each_cache (cache) {
        /* The classes of a set, and stand-ins, are not the program's to use. */
        if (cache->set || cache->depot.watch.original || cache->id > oldest_id)
            continue;
        lock_acquire(&registry_lock);
        struct kmem_cache *const handle = handle_named(cache, name);
        lock_release(&registry_lock);
        if (handle) {
            oldest = handle;
            oldest_id = cache->id;
        }
    }
    return oldest;
}

struct kmem_cache *find_twin(const struct kmem_cache *wanted, slab_flags_t flags)
{
    if (!wanted->common)
        return NULL;
    registry_for_each (cache) {
        if (cache->dying || layout_of(cache)->flags != flags)
            continue;
        list_for_each (handle, &cache->handles, struct kmem_cache, link) {
            if (handle->common && handle->size == wanted->size && handle->align == wanted->align &&
                strcmp(handle->name, wanted->name) == 0)
                return handle;
        }
    }
    return NULL;
}
