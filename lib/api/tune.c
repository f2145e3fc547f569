/* SPDX-License-Identifier: MIT */
/* A cache's properties and settings. */
#include "alloc/free.h"
#include "base/log.h"
#include "cache/copies.h"
#include "cache/create.h"
#include "cache/tunables.h"
#include "os/process.h"
#include "reclaim/reserve.h"
#include "reclaim/retry.h"
#include "thread/drain.h"

#include <slub/reclaim.h>

const char *kmem_cache_name(const struct kmem_cache *handle)
{
    return handle->given_name;
}

size_t kmem_cache_size(const struct kmem_cache *handle)
{
    return handle->size;
}

size_t kmem_cache_align(const struct kmem_cache *handle)
{
    return handle->align;
}

int kmem_cache_get_tunable(const struct kmem_cache *handle, enum kmem_tunable which, size_t *value)
{
    return tunable_get(handle->cache, handle->name, which, value);
}

int kmem_cache_set_tunable(struct kmem_cache *handle, enum kmem_tunable which, size_t value)
{
    handle_check(handle);
    size_t before;
    const int error = tunable_set(handle->cache, handle->name, which, value, &before);

    if (error)
        return error;
    if (which == KMEM_TUNE_CPU_PARTIAL && value < before) {
        depot_drain(&handle->cache->depot);
        cache_housekeep(handle->cache, DESTRUCT_OWN);
    }
    return 0;
}

int kmem_cache_reserve(struct kmem_cache *handle, size_t objects)
{
    handle_check(handle);
    struct cache *const cache = handle->cache;
    struct request request = {.cache = cache, .size = handle->size};
    enum shortage shortage;

    if (objects > os_memory_bytes() / layout_of(cache)->stride)
        return refuse(ENOMEM, handle->name, "a reserve of %zu objects is more than the machine has",
                      objects);
    const int error = objects ? cache_keep_apart(handle, "a reserve") : 0;
    if (error)
        return error;
    while ((shortage = reserve_resize(cache, objects)) && retry_after(&request, shortage, objects))
        continue;
    cache_housekeep(cache, DESTRUCT_OWN);
    if (shortage)
        retry_give_up(&request, shortage);
    return shortage ? -ENOMEM : 0;
}

int kmem_cache_set_failures(struct kmem_cache *handle, double probability, uint64_t nth,
                            uint64_t seed)
{
    if (!cache_has(handle->cache, SLAB_FAILSLAB))
        return refuse(EINVAL, handle->name, "failures need SLAB_FAILSLAB, or SLUB_DEBUG=A");
    if (!(probability >= 0 && probability <= 1))
        return refuse(EINVAL, handle->name, "probability %g is not between 0 and 1", probability);
    failslab_set(&handle->cache->failslab, probability, nth, seed);
    return 0;
}
