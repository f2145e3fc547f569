/* SPDX-License-Identifier: MIT */
/* A cache's properties and settings. */
#include "alloc/free.h"
#include "base/log.h"
#include "cache/copies.h"
#include "cache/create.h"
#include "os/process.h"
#include "reclaim/reserve.h"
#include "reclaim/retry.h"
#include "slab/order.h"
#include "thread/drain.h"

#include <errno.h>
#include <slub/reclaim.h>

struct tunable {
    const char *name;
    atomic_size_t *value;
    size_t least, most;
};

const char *kmem_cache_name(const struct kmem_cache *handle)
{
    return handle->name;
}

size_t kmem_cache_size(const struct kmem_cache *handle)
{
    return handle->size;
}

size_t kmem_cache_align(const struct kmem_cache *handle)
{
    return handle->align;
}

static int find_tunable(const struct kmem_cache *handle, enum kmem_tunable which,
                        struct tunable *found)
{
    struct slab_cache *const slabs = slabs_of(handle->cache);
    const struct tunable tunables[] = {
        [KMEM_TUNE_MIN_PARTIAL] = {"min_partial", &slabs->min_partial, 0, SIZE_MAX},
        [KMEM_TUNE_CPU_PARTIAL] = {"cpu_partial", &slabs->cpu_partial, 0, SIZE_MAX},
        [KMEM_TUNE_ORDER] = {"order", &slabs->order, slabs->min_order, order_largest()},
        [KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO] = {"remote_node_defrag_ratio", &slabs->defrag_ratio, 0,
                                                100},
    };

    if ((size_t)which >= ARRAY_SIZE(tunables)) {
        refuse(EINVAL, handle->name, "unknown tunable %d", (int)which);
        return -EINVAL;
    }
    *found = tunables[which];
    return 0;
}

int kmem_cache_get_tunable(const struct kmem_cache *handle, enum kmem_tunable which, size_t *value)
{
    struct tunable tunable;
    const int error = find_tunable(handle, which, &tunable);

    if (!error)
        *value = peek(tunable.value);
    return error;
}

int kmem_cache_set_tunable(struct kmem_cache *handle, enum kmem_tunable which, size_t value)
{
    handle_check(handle);
    struct tunable tunable;
    const int error = find_tunable(handle, which, &tunable);

    if (error)
        return error;
    if (value < tunable.least || value > tunable.most)
        return refuse(EINVAL, handle->name, "%s %zu is not between %zu and %zu", tunable.name,
                      value, tunable.least, tunable.most);
    const size_t before = atomic_exchange(tunable.value, value);
    if (which == KMEM_TUNE_ORDER)
        poke(&slabs_of(handle->cache)->order_grows, false);
    if (which == KMEM_TUNE_CPU_PARTIAL && value < before) {
        depot_drain(&handle->cache->depot);
        cache_housekeep(handle->cache, false);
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
    cache_housekeep(cache, false);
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
