/* SPDX-License-Identifier: MIT */
/*
 * The way of an allocation. It goes down these steps until it has its objects.
 *
 *    1. The thread's sheaf, with no lock:       kmem_slot_pop(), inline in the program
 *    2. With no sheaves, the same for the
 *       thread's kmem_cache_cpu:                alloc_lock_free()
 *    3. The barns, the slabs of the thread and
 *       of its node, and then a new one:        take_from_share()
 *    4. Other nodes, the nearest first:         take_from_nearest()
 *    5. The reserve, for __GFP_HIGH:            reserve_take()
 *    6. Making room, and back to step 3:        retry_after()
 *
 * Under debugging or sampling, watched_take() repeats step 1 for the calls that the slot refuses,
 * and watched_sample() chooses samples among what the later steps give.
 */
#define SLUB_NO_INLINE

#include "alloc/alloc.h"

#include "alloc/free.h"
#include "alloc/watched.h"
#include "cache/copies.h"
#include "check/debugged.h"
#include "reclaim/growth.h"
#include "reclaim/reserve.h"
#include "reclaim/retry.h"
#include "slab/batch.h"

#include <string.h>

static void *alloc_lock_free(const struct kmem_slot *slot)
{
    struct share *const share = slot_owner(slot);
    void *object = NULL;

    if (slot_allows(slot, CPU_COUNTED)) {
        object = share_count(share, slot, 1) ? cpu_pop(&share->cpu) : NULL;
        if (!object)
            share_uncount(share, 1);
    } else if (slot_allows(slot, CPU_CHARGED) && bound_has_room(&share->depot->objects, 1)) {
        object = cpu_pop(&share->cpu);
        if (object && !depot_charge(share->depot, 1, 1)) {
            cpu_free(&share->depot->slabs, &share->cpu, object);
            object = NULL;
        }
    }
    return object;
}

static inline void *take_at_hand(struct kmem_slot *slot)
{
    void *object;

    return kmem_slot_pop(slot, &object) ? object : alloc_lock_free(slot);
}

void *alloc_quickly(struct kmem_slot *slot, gfp_t gfp)
{
    struct share *const share = slot_owner(slot);
    void *object = take_at_hand(slot);

    if (object || !share)
        return object;
    struct cache *const cache = container_of(share->depot, struct cache, depot);
    if (peek(&cache->depot.bypass) & ~(unsigned)BYPASS_NO_SHEAVES || cache_is_watched(cache) ||
        peek(&cache->depot.objects.limit))
        return NULL;
    share_alloc(share, &(struct batch){.objects = &object, .wanted = 1, .stays_home = true},
                !(gfp & GFP_NOWAIT));
    if (object && !(gfp & GFP_NOWAIT))
        cache_housekeep(cache, destructors_for(gfp));
    return object;
}

static bool is_filled(const struct request *request)
{
    return request->batch.taken == request->batch.wanted;
}

/* No other node can help with these. */
static bool is_final(enum shortage shortage)
{
    return shortage == SHORT_OF_LIMIT || shortage == SHORT_OF_CONSTRUCTOR;
}

/* Sheaves and barns may hold objects of other nodes. */
static void return_strays(struct request *request, size_t from, unsigned node)
{
    struct batch *const batch = &request->batch;

    for (size_t i = from; node_count > 1 && i < batch->taken;) {
        if (slab_node_of(batch->objects[i]) == node) {
            i++;
        } else {
            slabs_put(slabs_of(request->cache), &batch->objects[i], 1);
            depot_refund(&request->cache->depot, !batch->charged_last);
            batch->objects[i] = batch->objects[--batch->taken];
        }
    }
}

static enum shortage take_from_share(struct request *request, struct share *share)
{
    struct slab_cache *const slabs = slabs_of(request->cache);

    for (;;) {
        enum shortage shortage = share_alloc(share, &request->batch, request_may_map(request));

        if (shortage != SHORT_OF_SLABS || !request_may_map(request))
            return shortage;
        const unsigned node =
            slabs->spreads ? topology_spread_node(slabs->spread_turn++) : share->cpu.node;
        shortage = cache_grow(request->cache, node, request->gfp, true);
        if (shortage)
            return shortage;
    }
}

/* A node's threads free its objects into its barns, even those that other nodes allocated. */
static void take_from_barns(struct request *request, unsigned node)
{
    struct depot *const depot = &request->cache->depot;
    struct batch *const batch = &request->batch;
    size_t count = 1;

    if (batch->charged_last) /* so that a drain waits until these are refunded */
        lock_acquire(&depot->lock);
    /* The barns of a spread cache have all nodes' objects: the others go back to their slabs. */
    for (size_t tries = KMEM_MAX_SHEAF_CAPACITY; count && tries && !is_filled(request); tries--) {
        const size_t from = batch->taken;

        count =
            depot_take_from_barns(depot, node, batch->objects + from, batch->wanted - from, true);
        depot_add_to_batch(depot, batch, count);
        if (request->node != NO_NODE)
            return_strays(request, from, node);
    }
    if (batch->charged_last)
        lock_release(&depot->lock);
}

static enum shortage take_from_node(struct request *request, unsigned node, unsigned take_flags)
{
    struct batch *const batch = &request->batch;
    enum shortage shortage = SHORT_OF_NOTHING;

    while (!shortage && !is_filled(request)) {
        if (!(take_flags & TAKE_CURRENT))
            take_from_barns(request, node);
        if (!is_filled(request))
            shortage = depot_take(&request->cache->depot, NULL, node, batch,
                                  batch->wanted - batch->taken, take_flags);
        if (shortage == SHORT_OF_SLABS && request_may_map(request))
            shortage = cache_grow(request->cache, node, request->gfp, !(take_flags & TAKE_CURRENT));
    }
    return shortage;
}

static enum shortage take_from_nearest(struct request *request, unsigned first)
{
    const unsigned ranks = request->gfp & __GFP_THISNODE ? 1 : node_count;
    const unsigned remote = peek(&slabs_of(request->cache)->defrag_ratio) ? 0 : TAKE_CURRENT;
    enum shortage shortage = take_from_node(request, first, 0);

    for (unsigned rank = 1; shortage && !is_final(shortage) && rank < ranks; rank++)
        shortage = take_from_node(request, topology_neighbour(first, rank), remote);
    return shortage;
}

/* Takes one object uncharged, and then charges for it whatever the limit. */
static enum shortage take_overdrawn(struct request *request, unsigned node)
{
    request->batch.charged_last = true;
    const enum shortage shortage = take_from_nearest(request, node);
    depot_refund(&request->cache->depot, -request->batch.taken);
    return shortage;
}

/* Everything short of reclaim: the thread's own share, the nodes by distance, the reserve. */
static enum shortage take(struct request *request)
{
    struct cache *const cache = request->cache;
    struct share *const share = cache_share(cache, request_may_map(request));
    const unsigned home = thread_node(share ? share->thread : NULL);
    const bool any_node = request->node == NO_NODE;
    enum shortage shortage = SHORT_OF_SLABS;

    if (share && (any_node || (request->node == home && !slabs_of(cache)->spreads))) {
        const size_t from = request->batch.taken;

        shortage = take_from_share(request, share);
        if (!any_node)
            return_strays(request, from, request->node);
    }
    if (!is_filled(request) && !is_final(shortage))
        shortage = take_from_nearest(request, any_node ? home : request->node);
    if (shortage == SHORT_OF_LIMIT && request->overdraws)
        return take_overdrawn(request, any_node ? home : request->node);
    if (!shortage || shortage == SHORT_OF_LIMIT || !(request->gfp & __GFP_HIGH))
        return shortage;
    const enum shortage in_reserve = reserve_take(
        cache, &request->batch, request->gfp & __GFP_THISNODE ? request->node : NO_NODE);
    return in_reserve == SHORT_OF_SLABS ? shortage : in_reserve;
}

/* Takes all that is missing and charges for it, or else takes nothing. */
static enum shortage take_within_limit(struct request *request, size_t *missing)
{
    struct cache *const cache = request->cache;
    struct batch *const batch = &request->batch;
    const size_t from = batch->taken;

    if (request->tried.token && !bound_has_room(&cache->depot.objects, *missing))
        return SHORT_OF_LIMIT;
    const enum shortage shortage = take(request);
    PAUSE(PAUSE_CHARGE);
    if (!shortage && depot_charge(&cache->depot, *missing, *missing))
        return SHORT_OF_NOTHING;
    if (shortage && shortage != SHORT_OF_LIMIT)
        *missing = batch->wanted - batch->taken;
    for (; batch->taken > from; batch->objects[batch->taken] = NULL)
        reserve_or_free(cache, NULL, batch->objects[--batch->taken]);
    return shortage ? shortage : SHORT_OF_LIMIT;
}

/* Drops the new objects that turn out to be damaged. */
static void run_hooks(struct request *request, size_t from)
{
    struct batch *const batch = &request->batch;

    for (size_t i = from; i < batch->taken;) {
        sanitizer_acquire(batch->objects[i]);
        if (!layout_of(request->cache)->record ||
            debugged_alloc(request->cache, batch->objects[i], request->size, request->caller))
            i++;
        else
            batch->objects[i] = batch->objects[--batch->taken];
    }
}

static void give_back(struct request *request)
{
    struct batch *const batch = &request->batch;

    if (batch->taken && (layout_of(request->cache)->record ||
                         (request->cache->depot.bypass & (BYPASS_TOOLS | BYPASS_RESERVE))))
        cache_put(request->cache, batch->objects, batch->taken, request->caller);
    else /* not into a sheaf, which might have to be mapped */
        depot_put(&request->cache->depot, batch->objects, batch->taken);
    while (batch->taken)
        batch->objects[--batch->taken] = NULL;
}

/* A cache that lives at the budget evicts an object, which then lies on top of the sheaf. */
static bool take_evicted(struct request *request)
{
    struct cache *const cache = request->cache;
    struct batch *const batch = &request->batch;

    if (batch->wanted > 1 || batch->taken || request->node != NO_NODE || cache_is_watched(cache) ||
        !kmem_slot_pop(kmem_slot_at(slabs_of(cache)->slot * sizeof(struct kmem_slot)),
                       batch->objects))
        return false;
    batch->taken = 1;
    return true;
}

static enum shortage fill(struct request *request)
{
    struct depot *const depot = &request->cache->depot;
    struct batch *const batch = &request->batch;

    retry_begin_try(request);
    while (!is_filled(request)) {
        const size_t limit = (size_t)peek(&depot->objects.limit), from = batch->taken;
        size_t missing = batch->wanted - from;

        if (limit && batch->wanted > limit) /* no shrinker can help */
            return SHORT_OF_LIMIT;
        batch->charged_last = limit != 0;
        const enum shortage shortage = limit ? take_within_limit(request, &missing) : take(request);
        if (unlikely(depot->slabs.layout.record || (peek(&depot->bypass) & BYPASS_TOOLS)))
            run_hooks(request, from);
        if (!shortage)
            continue;
        missing = min_size(missing, batch->wanted - batch->taken);
        /* Two threads that each waited with half a batch would wait for ever. */
        if (request->gfp & __GFP_NOFAIL)
            give_back(request);
        if (!retry_after(request, shortage, missing))
            return shortage;
        if (shortage == SHORT_OF_BUDGET && !limit && take_evicted(request))
            break;
    }
    return SHORT_OF_NOTHING;
}

bool cache_alloc(struct request *request)
{
    struct cache *const cache = request->cache;
    const size_t zeroed = layout_of(cache)->record ? request->size : layout_of(cache)->size;

    if (!request_check(request))
        return false;
    if (cache_has(cache, SLAB_FAILSLAB) && !(request->gfp & __GFP_NOFAIL) &&
        failslab_strikes(&(cache->set ? cache->set->anchor : cache)->failslab)) {
        request->gfp |= __GFP_NOWARN;
        retry_give_up(request, SHORT_OF_MEMORY);
        return false;
    }
    const bool was_at_hand = cache_is_watched(cache) && watched_take(request);
    const enum shortage shortage = was_at_hand ? SHORT_OF_NOTHING : fill(request);
    if (shortage)
        give_back(request);
    else if (!was_at_hand && cache_is_watched(cache))
        watched_sample(request);
    for (size_t i = 0; (request->gfp & __GFP_ZERO) && i < request->batch.taken; i++)
        memset(request->batch.objects[i], 0, zeroed);
    if (!was_at_hand && request_may_map(request))
        cache_housekeep(cache, destructors_for(request->gfp));
    if (shortage)
        retry_give_up(request, shortage);
    return !shortage;
}

NOINLINE static void *alloc_slowly(const struct kmem_cache *handle, gfp_t gfp, int os_node,
                                   const void *caller)
{
    handle_check(handle);
    void *object = NULL;
    struct request request = {handle->cache, gfp,    os_node,
                              handle->size,  caller, .batch = {.objects = &object, .wanted = 1}};

    return cache_alloc(&request) ? object : NULL;
}

/* Out of line, so that the fast paths save no registers for it. */
NOINLINE static void *alloc_missed(const struct kmem_cache *handle, gfp_t gfp,
                                   struct kmem_slot *slot, const void *caller)
{
    handle_check(handle);
    const struct layout *const layout = layout_of(handle->cache);

    if (unlikely(layout->record) && kmem_gfp_is_plain(gfp))
        return watched_take_debugged(handle->cache, slot, handle->size, caller)
                   ?: alloc_slowly(handle, gfp, NUMA_NO_NODE, caller);
    const gfp_t harmless = (layout->keeps_contents ? 0 : __GFP_ZERO) | family_gfp(layout->flags);
    void *const object = request_is_plain(gfp & ~harmless) ? alloc_quickly(slot, gfp) : NULL;

    if (!object)
        return alloc_slowly(handle, gfp, NUMA_NO_NODE, caller);
    return gfp & __GFP_ZERO ? memset(object, 0, layout->size) : object;
}

void *kmem_cache_alloc_slow(struct kmem_cache *handle, gfp_t gfp, struct kmem_slot *slot)
{
    void *const object = kmem_gfp_is_plain(gfp) ? share_try_pop(slot) : NULL;

    return likely(object) ? object : alloc_missed(handle, gfp, slot, CALLER());
}

void *kmem_cache_alloc(struct kmem_cache *handle, gfp_t gfp)
{
    struct kmem_slot *const slot = kmem_slot_of(handle);
    void *object;

    if (kmem_gfp_is_plain(gfp) && kmem_slot_pop(slot, &object))
        return object;
    return alloc_missed(handle, gfp, slot, CALLER());
}

void *kmem_cache_zalloc(struct kmem_cache *handle, gfp_t gfp)
{
    return alloc_missed(handle, gfp | __GFP_ZERO, kmem_slot_of(handle), CALLER());
}

void *kmem_cache_alloc_node(struct kmem_cache *handle, gfp_t gfp, int os_node)
{
    struct kmem_slot *const slot = kmem_slot_of(handle);
    const struct share *const share = slot_owner(slot);
    const unsigned node = topology_node(os_node);

    /* What is at hand is of this thread's node, but for a few objects; if spread, of any node. */
    if (share && kmem_gfp_is_plain(gfp) &&
        (os_node == NUMA_NO_NODE || node == share->cpu.node ||
         (node != NO_NODE && share->depot->slabs.spreads))) {
        for (void *object; (object = take_at_hand(slot));) {
            if (node_count == 1 || os_node == NUMA_NO_NODE || slab_node_of(object) == node)
                return object;
            depot_put(share->depot, &object, 1);
            if (!share->sheaf)
                break;
        }
    }
    return alloc_slowly(handle, gfp, os_node, CALLER());
}

size_t kmem_cache_alloc_bulk(struct kmem_cache *handle, gfp_t gfp, size_t count, void **objects)
{
    handle_check(handle);
    void **entries;

    if (count - 1 < KMEM_MAX_SHEAF_CAPACITY && kmem_gfp_is_plain(gfp) &&
        kmem_slot_claim(kmem_slot_of(handle), count, &entries)) {
        memcpy(objects, entries, count * sizeof(void *));
        return count;
    }
    struct request request = {handle->cache, gfp,
                              NUMA_NO_NODE,  handle->size,
                              CALLER(),      .batch = {.objects = objects, .wanted = count}};
    return count && cache_alloc(&request) ? count : 0;
}
