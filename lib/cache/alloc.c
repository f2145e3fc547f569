/* SPDX-License-Identifier: MIT */
#include "cache/alloc.h"

#include "cache/free.h"
#include "cache/inspected.h"
#include "cache/reclaim.h"
#include "cache/request.h"
#include "cache/reserve.h"
#include "sys/topology.h"

#include <string.h>

struct attempt {
    struct cache *cache;
    struct batch batch;
    gfp_t gfp;
    unsigned node; /* or NO_NODE */
};

static bool may_map(const struct attempt *attempt)
{
    return !(attempt->gfp & GFP_NOWAIT);
}

static bool is_filled(const struct attempt *attempt)
{
    return attempt->batch.taken == attempt->batch.wanted;
}

/* Sheaves and barns may hold objects of other nodes. */
static void return_strays(struct attempt *attempt, size_t from, unsigned node)
{
    struct batch *const batch = &attempt->batch;

    for (size_t i = from; node_count > 1 && i < batch->taken;) {
        if (slab_node_of(batch->objects[i]) == node) {
            i++;
        } else {
            depot_put(&attempt->cache->depot, &batch->objects[i], 1);
            batch->objects[i] = batch->objects[--batch->taken];
        }
    }
}

static enum shortage take_through_local(struct attempt *attempt, struct local *local)
{
    struct slab_cache *const slabs = slabs_of(attempt->cache);

    for (;;) {
        enum shortage shortage = local_alloc(local, &attempt->batch, may_map(attempt));

        if (shortage != SHORT_OF_SLABS || !may_map(attempt))
            return shortage;
        const unsigned node =
            slabs->spreads ? topology_spread_node(slabs->spread_turn++) : local->cpu.node;
        shortage = cpu_grow(slabs, &local->cpu, node);
        if (shortage)
            return shortage;
    }
}

/* The node's threads free into its barn, whoever allocated. */
static void take_from_barn(struct attempt *attempt, unsigned node)
{
    struct batch *const batch = &attempt->batch;
    const size_t from = batch->taken;
    void *object;

    while (!is_filled(attempt) &&
           (object = barn_take_object(depot_barn(&attempt->cache->depot, node), true)))
        batch->objects[batch->taken++] = object;
    if (attempt->node != NO_NODE)
        return_strays(attempt, from, node);
}

static enum shortage take_from_node(struct attempt *attempt, unsigned node, enum reach reach)
{
    struct depot *const depot = &attempt->cache->depot;
    struct kmem_cache_cpu *const cpu = &depot->nodes[node].shared;
    struct batch *const batch = &attempt->batch;
    enum shortage shortage = SHORT_OF_NOTHING;

    if (reach != REACH_OWN && (attempt->node == NO_NODE || !depot->slabs.spreads))
        take_from_barn(attempt, node);
    while (!shortage && !is_filled(attempt)) {
        lock_acquire(&cpu->lock);
        cpu->used_ms = os_now_ms();
        shortage = depot_take(depot, cpu, batch, batch->wanted - batch->taken, reach, 0);
        lock_release(&cpu->lock);
        if (shortage == SHORT_OF_SLABS && may_map(attempt))
            shortage = cpu_grow(&depot->slabs, cpu, node);
    }
    return shortage;
}

static enum shortage take_from_nearest(struct attempt *attempt, unsigned first)
{
    const unsigned ranks = attempt->gfp & __GFP_THISNODE ? 1 : node_count;
    const enum reach remote =
        peek(&slabs_of(attempt->cache)->defrag_ratio) ? REACH_NODE : REACH_OWN;
    enum shortage shortage = take_from_node(attempt, first, REACH_NODE);

    for (unsigned rank = 1; shortage && shortage != SHORT_OF_LIMIT && rank < ranks; rank++)
        shortage = take_from_node(attempt, topology_neighbour(first, rank), remote);
    return shortage;
}

/* Everything short of reclaim: the thread's own share, the nodes by distance, the reserve. */
static enum shortage take(struct attempt *attempt)
{
    struct cache *const cache = attempt->cache;
    struct local *const local = cache_local(cache, may_map(attempt));
    const unsigned home = thread_node(local ? local->thread : NULL);
    const bool any_node = attempt->node == NO_NODE;
    enum shortage shortage = SHORT_OF_SLABS;

    if (local && (any_node || (attempt->node == home && !slabs_of(cache)->spreads))) {
        const size_t from = attempt->batch.taken;

        shortage = take_through_local(attempt, local);
        if (!any_node)
            return_strays(attempt, from, attempt->node);
    }
    if (!is_filled(attempt) && shortage != SHORT_OF_LIMIT)
        shortage = take_from_nearest(attempt, any_node ? home : attempt->node);
    if (shortage == SHORT_OF_SLABS && (attempt->gfp & GFP_ATOMIC) == GFP_ATOMIC)
        shortage = reserve_take(cache, &attempt->batch,
                                attempt->gfp & __GFP_THISNODE ? attempt->node : NO_NODE);
    return shortage;
}

/* Drops the new objects that turn out to be damaged. */
static void run_hooks(struct attempt *attempt, size_t from, const struct request *request)
{
    struct batch *const batch = &attempt->batch;

    for (size_t i = from; i < batch->taken;) {
        sanitizer_acquire(batch->objects[i]);
        if (!layout_of(attempt->cache)->record ||
            inspected_alloc(attempt->cache, batch->objects[i], request->size, request->caller))
            i++;
        else
            batch->objects[i] = batch->objects[--batch->taken];
    }
}

static void give_back(struct attempt *attempt, const void *caller)
{
    struct batch *const batch = &attempt->batch;

    if (batch->taken && (attempt->cache->depot.bypass & (BYPASS_HOOKS | BYPASS_RESERVE)))
        cache_put(attempt->cache, batch->objects, batch->taken, caller);
    else /* not into a sheaf, which might have to be mapped */
        depot_put(&attempt->cache->depot, batch->objects, batch->taken);
    while (batch->taken)
        batch->objects[--batch->taken] = NULL;
}

static enum shortage fill(struct attempt *attempt, const struct request *request,
                          struct effort *effort)
{
    const long limit = peek(&attempt->cache->depot.limit);
    struct batch *const batch = &attempt->batch;

    if (limit && batch->wanted > (size_t)limit) /* no shrinker can help */
        return SHORT_OF_LIMIT;
    while (!is_filled(attempt)) {
        const size_t from = batch->taken;
        const enum shortage shortage = take(attempt);

        if (unlikely(peek(&attempt->cache->depot.bypass) & BYPASS_HOOKS))
            run_hooks(attempt, from, request);
        if (!shortage)
            continue;
        const size_t missing = batch->wanted - batch->taken;
        /* Two that waited with half a batch each would wait for ever. */
        if (attempt->gfp & __GFP_NOFAIL)
            give_back(attempt, request->caller);
        if (!reclaim_for(effort, shortage, missing))
            return shortage;
    }
    return SHORT_OF_NOTHING;
}

bool cache_alloc(struct cache *cache, const struct request *request, void **objects, size_t count)
{
    struct attempt attempt = {cache, {objects, count, 0}, request->gfp, NO_NODE};
    struct effort effort = {.cache = cache, .gfp = request->gfp, .bytes = request->size};

    if (!request_check(request, layout_of(cache), &attempt.node))
        return false;
    if (cache_has(cache, SLAB_FAILSLAB) && !(request->gfp & __GFP_NOFAIL) &&
        failslab_strikes(&cache->failslab)) {
        effort.gfp |= __GFP_NOWARN;
        reclaim_give_up(&effort, SHORT_OF_MEMORY);
        return false;
    }
    const enum shortage shortage = fill(&attempt, request, &effort);
    if (shortage) {
        give_back(&attempt, request->caller);
        if (may_map(&attempt))
            cache_tidy(cache);
        reclaim_give_up(&effort, shortage);
        return false;
    }
    for (size_t i = 0; (request->gfp & __GFP_ZERO) && i < count; i++)
        memset(objects[i], 0, layout_of(cache)->record ? request->size : layout_of(cache)->size);
    if (may_map(&attempt))
        cache_tidy(cache);
    return true;
}
