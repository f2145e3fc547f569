/* SPDX-License-Identifier: MIT */
#include "reclaim/limit.h"

#include "cache/copies.h"
#include "cache/create.h"
#include "debug/fault.h"
#include "os/fence.h"
#include "reclaim/deferred.h"
#include "reclaim/quota.h"
#include "thread/drain.h"

#include <limits.h>
#include <slub/reclaim.h>

/* A drain interrupts every CPU and visits every thread. So many frees between two make that cheap.
 */
#define TIGHT_FREES 1024
#define TIGHT_FREES_PER_SHARE 32
/* The room that is worth opening the sheaves for. */
#define LOOSE_OBJECTS 32

void limit_tighten(struct cache *cache)
{
    lock_acquire(&cache->lock);
    cache->depot.bypass |= BYPASS_LIMIT;
    poke(&cache->tight_frees, 0);
    const uint64_t token = cache->loosenings + 1;
    lock_release(&cache->lock);
    deferred_flush(cache);
    depot_drain_sheaves(&cache->depot);
    lock_acquire(&cache->lock);
    if (token == cache->loosenings + 1)
        cache->drained_tight = token;
    lock_release(&cache->lock);
}

static bool has_room_to_loosen(const struct depot *depot)
{
    const long limit = depot->limit;

    return !limit || limit - depot->charged > (long)min_size((size_t)limit / 8, LOOSE_OBJECTS);
}

static void loosen_if_room(struct cache *cache)
{
    lock_acquire(&cache->lock);
    if (cache->depot.quota ? quota_may_loosen(cache->set) : has_room_to_loosen(&cache->depot)) {
        cache->loosenings++;
        cache->depot.bypass &= ~(unsigned)BYPASS_LIMIT;
    }
    poke(&cache->tight_frees, 0);
    lock_release(&cache->lock);
}

void limit_note_frees(struct cache *cache, size_t count)
{
    if (unlikely(peek(&cache->depot.bypass) & BYPASS_LIMIT) &&
        atomic_fetch_add(&cache->tight_frees, count) >=
            TIGHT_FREES + TIGHT_FREES_PER_SHARE * peek(&cache->depot.share_count))
        loosen_if_room(cache);
}

bool limit_hand_over(struct cache *cache, void *object)
{
    if (peek(&cache->depot.bypass) != BYPASS_LIMIT)
        return false;
    struct request *const request = thread_state()->evicting_for;
    if (!request || request->cache != cache || request->batch.wanted != 1 || !object)
        return false;
    struct batch *const batch = &request->batch;
    if (batch->taken && batch->objects[0] == object) {
        fault_double_free(layout_of(cache), object);
        return true;
    }
    const struct slab *const slab = batch->taken ? NULL : slab_for_free(slabs_of(cache), object);
    if (!slab) /* a fault has been reported, or there is no need for a second object */
        return !batch->taken;
    if (slab->node !=
        (request->node == NO_NODE ? thread_node(thread_state()->record) : request->node))
        return false;
    batch->objects[batch->taken++] = object;
    return true;
}

bool limit_take_back(struct cache *cache)
{
    struct request *const outer = thread_state()->evicting_for;

    if (!outer || outer->cache != cache || outer->batch.wanted != 1 || !outer->batch.taken)
        return false;
    depot_put(&cache->depot, outer->batch.objects, 1);
    outer->batch.objects[--outer->batch.taken] = NULL;
    return true;
}

void limit_apply(struct cache *cache)
{
    limit_tighten(cache); /* the sheaves may hold more than the new limit allows */
    loosen_if_room(cache);
}

int kmem_cache_set_limit(struct kmem_cache *handle, size_t max_objects)
{
    handle_check(handle);
    struct cache *const cache = handle->cache;
    const int error = max_objects ? cache_keep_apart(handle, "a limit") : 0;

    if (error)
        return error;
    cache->depot.limit = (long)min_size(max_objects, LONG_MAX);
    if (depot_stop(&cache->depot) && max_objects)
        fence_all_threads(); /* pairs with share_count() */
    limit_apply(cache);
    return 0;
}
