/* SPDX-License-Identifier: MIT */
#include "reclaim/limit.h"

#include "cache/create.h"
#include "os/fence.h"
#include "reclaim/deferred.h"
#include "thread/drain.h"

#include <limits.h>
#include <slub/reclaim.h>

/* A drain interrupts every CPU. This many frees between two of them make that cheap. */
#define TIGHT_FREES 1024

uint64_t limit_tighten(struct cache *cache)
{
    lock_acquire(&cache->lock);
    cache->depot.bypass |= BYPASS_LIMIT;
    poke(&cache->tight_frees, 0);
    const uint64_t token = cache->loosenings + 1;
    lock_release(&cache->lock);
    deferred_flush(cache);
    depot_drain_sheaves(&cache->depot);
    return token;
}

static void loosen_if_room(struct cache *cache)
{
    lock_acquire(&cache->lock);
    const long limit = cache->depot.limit;
    if (!limit || cache->depot.charged < limit - limit / 8) {
        cache->loosenings++;
        cache->depot.bypass &= ~(unsigned)BYPASS_LIMIT;
    }
    poke(&cache->tight_frees, 0);
    lock_release(&cache->lock);
}

void limit_note_frees(struct cache *cache, size_t count)
{
    if (unlikely(peek(&cache->depot.bypass) & BYPASS_LIMIT) &&
        atomic_fetch_add(&cache->tight_frees, count) >= TIGHT_FREES)
        loosen_if_room(cache);
}

int kmem_cache_set_limit(struct kmem_cache *handle, size_t max_objects)
{
    struct cache *const cache = handle->cache;
    const int error = max_objects ? cache_keep_apart(handle, "a limit") : 0;

    if (error)
        return error;
    cache->depot.limit = (long)min_size(max_objects, LONG_MAX);
    if (depot_stop(&cache->depot) && max_objects)
        fence_all_threads(); /* pairs with share_count() */
    limit_tighten(cache);    /* the sheaves may hold more than the new limit allows */
    loosen_if_room(cache);
    return 0;
}
