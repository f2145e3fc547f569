/* SPDX-License-Identifier: MIT */
#include "cache/free.h"

#include "cache/inspected.h"
#include "cache/limit.h"
#include "cache/pile.h"
#include "cache/reap.h"
#include "cache/reserve.h"
#include "slab/life.h"

#include <errno.h>

/* To the reserve if it wants the object, else toward its slab. False if it was a fault. */
static bool put_back(struct cache *cache, struct local *local, void *object)
{
    struct kmem_cache_cpu *const cpu =
        local ? &local->cpu : &cache->depot.nodes[slab_of(object)->node].shared;

    if (!cpu_check_free(slabs_of(cache), cpu, object))
        return false;
    const enum offer offer = reserve_offer(cache, object);
    return offer == OFFER_DECLINED ? cpu_free(slabs_of(cache), cpu, object) : offer == OFFER_TAKEN;
}

/* False if the object was not the program's to free. */
static bool free_singly(struct cache *cache, struct local *local, void *object, const void *caller)
{
    struct slab *const slab = slab_for_free(slabs_of(cache), object);
    bool was_held;

    if (!slab)
        return false;
    sanitizer_release(object);
    sanitizer_release(slab);
    if (layout_of(cache)->record) {
        void *const reusable = inspected_free(cache, object, caller, &was_held);

        if (reusable)
            put_back(cache, local, reusable);
    } else {
        was_held = put_back(cache, local, object);
        depot_refund(&cache->depot, was_held);
    }
    return was_held;
}

static bool finish_deferred(struct cache *cache)
{
    struct pile taken;
    void *object;

    if (likely(!peek(&cache->deferred.top) && !peek(&cache->uninspected.top)))
        return false;
    pile_take_all(&cache->deferred, &taken);
    while ((object = pile_pop(cache, &taken)))
        put_back(cache, NULL, object);
    pile_take_all(&cache->uninspected, &taken);
    while ((object = pile_pop(cache, &taken))) {
        untally(&cache->uninspected.count, 1);
        sanitizer_acquire(object);
        if (!free_singly(cache, NULL, object, NULL))
            break; /* a double free has tied the pile in a loop */
    }
    return true;
}

bool cache_unpark(struct cache *cache)
{
    bool any = finish_deferred(cache);

    for (void *object; (object = quarantine_take(cache)); any = true)
        put_back(cache, NULL, object);
    return any;
}

void cache_tidy(struct cache *cache)
{
    const int saved_errno = errno;

    finish_deferred(cache);
    if (peek(&slabs_of(cache)->retired))
        slab_release_retired(slabs_of(cache), false);
    reap_if_due(cache);
    errno = saved_errno;
}

void cache_put(struct cache *cache, void *const *objects, size_t count, const void *caller)
{
    struct local *const local = cache_local(cache, true);

    if (local && !(cache->depot.bypass & (BYPASS_HOOKS | BYPASS_RESERVE))) {
        local_free(local, objects, count);
    } else {
        for (size_t i = 0; i < count; i++) {
            if (objects[i])
                free_singly(cache, local, objects[i], caller);
        }
    }
    limit_note_frees(cache, count);
}

void cache_free(struct cache *cache, void *const *objects, size_t count, const void *caller)
{
    const int saved_errno = errno;

    cache_put(cache, objects, count, caller);
    cache_tidy(cache);
    errno = saved_errno;
}
