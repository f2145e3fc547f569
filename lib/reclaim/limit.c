/* SPDX-License-Identifier: MIT */
#include "reclaim/limit.h"

#include "cache/copies.h"
#include "cache/create.h"
#include "debug/fault.h"
#include "os/fence.h"
#include "reclaim/deferred.h"
#include "thread/drain.h"

#include <limits.h>
#include <slub/reclaim.h>

void limit_tighten(struct cache *cache)
{
    struct bound *const bound = &cache->depot.objects;

    lock_acquire(&cache->lock);
    cache->depot.bypass |= BYPASS_TIGHT;
    poke(&cache->tight_frees, 0);
    const uint64_t token = bound->loosenings + 1;
    lock_release(&cache->lock);
    deferred_flush(cache);
    depot_drain(&cache->depot);
    bound->drained = token; /* which is void if the cache has loosened meanwhile */
}

void limit_tighten_set(struct cache_set *set)
{
    const uint64_t token = set->quota.loosenings + 1;

    set_for_each (member, set) {
        if (!limit_token(&member->depot.objects))
            limit_tighten(member);
    }
    set->quota.drained = token;
}

/*
 * Only a look at every thread could prove that there is no such object, and a server that sheds
 * load is refused all the time. So further refusals in one tick of the clock look at a few threads
 * each, in turn.
 */
bool limit_find_late_frees(struct cache *cache, struct cache_set *set)
{
    struct bound *const bound = set ? &set->quota : &cache->depot.objects;
    const uint64_t now_ms = clock_ms();
    size_t looks = peek(&bound->refused_ms) == now_ms ? LOOKS_PER_REFUSAL : SIZE_MAX;
    bool found = false;

    if (!set)
        found = depot_drain_late(&cache->depot, &looks);
    for (struct cache *member = set ? set->members : NULL; member && looks;
         member = member->next_in_set)
        found |= deferred_flush(member) | depot_drain_late(&member->depot, &looks);
    if (looks > LOOKS_PER_REFUSAL)
        poke(&bound->refused_ms, clock_ms());
    return found;
}

/* An eighth of the limit must be free, or room for `enough`. */
static bool has_room_to_loosen(const struct bound *bound, size_t enough)
{
    const long limit = bound->limit;

    return !limit || limit - bound->charged > (long)min_size((size_t)limit / 8, enough);
}

void limit_loosen_if_room(struct cache *cache)
{
    struct depot *const depot = &cache->depot;

    if (likely(!(peek(&depot->bypass) & BYPASS_TIGHT)))
        return;
    lock_acquire(&cache->lock);
    if (depot->quota ? has_room_to_loosen(depot->quota, SIZE_MAX)
                     : has_room_to_loosen(&depot->objects, LOOSE_OBJECTS)) {
        depot->objects.loosenings++;
        if (depot->quota)
            depot->quota->loosenings++;
        depot->bypass &= ~(unsigned)BYPASS_TIGHT;
    }
    poke(&cache->tight_frees, 0);
    lock_release(&cache->lock);
}

void limit_note_frees(struct cache *cache, size_t count)
{
    if (unlikely(peek(&cache->depot.bypass) & BYPASS_TIGHT) &&
        atomic_fetch_add(&cache->tight_frees, count) >=
            TIGHT_FREES + TIGHT_FREES_PER_SHARE * peek(&cache->depot.share_count))
        limit_loosen_if_room(cache);
}

bool limit_hand_over(struct cache *cache, void *object)
{
    if (peek(&cache->depot.bypass) != BYPASS_TIGHT)
        return false;
    struct request *const request = thread_state()->evicting_for;
    if (!request || request->cache != cache || request->batch.wanted != 1 || !object ||
        !bound_has_room(&cache->depot.objects, 0)) /* the limit was lowered below what is held */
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

/* The sheaves may hold more than a new limit allows. */
static void apply_limit(struct cache *cache)
{
    limit_tighten(cache);
    limit_loosen_if_room(cache);
}

void limit_set_bytes(struct cache_set *set, size_t bytes)
{
    set->quota.limit = (long)min_size(bytes, LONG_MAX);
    set_for_each (member, set)
        apply_limit(member);
}

int kmem_cache_set_limit(struct kmem_cache *handle, size_t max_objects)
{
    handle_check(handle);
    struct cache *const cache = handle->cache;
    const int error = max_objects ? cache_keep_apart(handle, "a limit") : 0;

    if (error)
        return error;
    cache->depot.objects.limit = (long)min_size(max_objects, LONG_MAX);
    if (depot_stop(&cache->depot) && max_objects)
        fence_all_threads(); /* pairs with share_count() */
    apply_limit(cache);
    return 0;
}
