/* SPDX-License-Identifier: MIT */
#include "slab/sweep.h"

#include "base/testpoint.h"
#include "slab/budget.h"
#include "slab/life.h"
#include "slab/node.h"

static bool is_typesafe(const struct slab_cache *cache)
{
    return cache->layout.flags & SLAB_TYPESAFE_BY_RCU;
}

/* A TYPESAFE cache's destructors run after the grace period, and so in no sweep. */
static bool may_destruct(const struct slab_cache *cache, const struct sweep *sweep)
{
    const bool is_willing = cache->layout.flags & SLAB_DESTRUCT_ANYWHERE;

    return !cache->dtor || is_typesafe(cache) || cache == sweep->own ||
           sweep->destructors >= (is_willing ? DESTRUCT_WILLING : DESTRUCT_ALL);
}

/* A cache never shrinks if its memory is locked, or if it is TYPESAFE and RCU is suspended. */
static bool may_shrink(const struct slab_cache *cache)
{
    return !(cache->layout.flags & SLAB_CACHE_DMA) && !(is_typesafe(cache) && rcu_is_suspended());
}

/*
 * The pages of a debugged cache hold its patterns and records. Those of a TYPESAFE cache would be
 * out of reach for a grace period, and under a budget no new slab could stand in for them.
 */
static bool may_trim(const struct slab_cache *cache, const struct sweep *sweep)
{
    return !sweep->spares_parts && !cache->layout.record &&
           !(is_typesafe(cache) && is_accounted(cache) && peek(&budget.limit));
}

/* Called with the node's lock held, which it releases. */
static void unlock_and_release(struct slab *slab, bool purges, struct sweep *sweep)
{
    struct slab_cache *const cache = slab->cache;

    in_hand_begin(cache);
    slab_retire(slab);
    lock_release(&node_of(slab)->lock);
    slab_release(slab, purges, sweep);
    in_hand_end(cache);
}

void slabs_release_surplus(struct slab_cache *cache, struct sweep *sweep)
{
    if (!peek(&cache->has_surplus) || !may_destruct(cache, sweep))
        return;
    poke(&cache->has_surplus, false);
    for (struct kmem_cache_node *node = cache->nodes; node < cache->nodes + node_count; node++) {
        /* Others may go on emptying slabs, and a sweep without a bound must still end. */
        for (size_t left = peek(&node->empty_count); left && sweep_goes_on(sweep); left--) {
            lock_acquire(&node->lock);
            if (!node_has_surplus(cache, node)) {
                lock_release(&node->lock);
                break;
            }
            unlock_and_release(container_of(node->bins[BIN_EMPTY].previous, struct slab, link),
                               false, sweep);
        }
        if (node_has_surplus(cache, node))
            poke(&cache->has_surplus, true);
    }
}

static void finish_trim(struct slab *slab, struct sweep *sweep)
{
    struct kmem_cache_node *const node = node_of(slab);

    PAUSE(PAUSE_TRIM_CHOSEN);
    sweep->purged += slab_give_back_moving(slab, sweep);
    lock_acquire(&node->lock);
    parts_stop_moving(slab, false);
    slab_refile(slab);
    /* A shrink that came meanwhile could not release it. */
    if (slab->bin != NO_BIN && slab_is_empty(slab, pair_read(&slab->state).word))
        unlock_and_release(slab, true, sweep);
    else
        lock_release(&node->lock);
}

static void trim_after_grace(struct rcu_work *work, bool as_helper)
{
    struct slab *const slab = container_of(work, struct slab, rcu);
    struct slab_cache *const cache = slab->cache;
    struct sweep sweep = sweep_all();

    (void)as_helper;
    in_hand_begin(cache);
    finish_trim(slab, &sweep);
    in_hand_end(cache);
    cache->trims_waiting--; /* last: at zero a destroyed cache may be freed */
}

/* Called with the node's lock held, which it releases. */
static void unlock_and_trim(struct slab *slab, struct sweep *sweep)
{
    struct slab_cache *const cache = slab->cache;
    const uint64_t parts = slab->moving;
    const size_t bytes = parts_bytes(slab, parts);

    in_hand_begin(cache);
    cache->trims_waiting += is_typesafe(cache);
    lock_release(&node_of(slab)->lock);
    sweep_spend(sweep, count_bits(parts & ~(parts << 1)) * WORK_PER_CALL + work_to_purge(bytes));
    if (is_typesafe(cache)) { /* a reader may be looking at any object that is free now */
        sweep->promised += bytes;
        slab->rcu = (struct rcu_work){
            .finish = trim_after_grace, .owner = cache, .bytes = bytes & RCU_MAX_BYTES};
        rcu_defer(&slab->rcu);
    } else {
        finish_trim(slab, sweep);
    }
    in_hand_end(cache);
}

/* Drops the objects on the slab's free parts, and returns whether there are any. */
static bool choose_parts(struct slab *slab, struct sweep *sweep)
{
    const struct chain folded = slab_fold(slab);
    const uint64_t parts = parts_find_free(slab);

    if (parts)
        parts_drop(slab, parts);
    if (slab->cache->layout.flags & SLAB_NO_SHEAVES) /* its threads would have to link them */
        slab_unfold(slab, folded);
    sweep_spend(sweep, folded.count * WORK_PER_MISS);
    return parts != 0;
}

/* Deals with the slab that has been unswept for longest. False if that is not stale. */
static bool sweep_oldest(struct slab_cache *cache, struct kmem_cache_node *node,
                         struct sweep *sweep)
{
    lock_acquire(&node->lock);
    struct slab *const slab = list_first(&node->unswept, struct slab, unswept);
    const size_t listed = peek(&node->partial_count) + peek(&node->empty_count);
    if (!slab || !sweep_finds_stale(sweep, slab->needed) ||
        (sweep->spares_default_min_partial && listed <= peek(&cache->min_partial))) {
        lock_release(&node->lock);
        return false;
    }
    sweep_spend(sweep, WORK_PER_SLAB);
    /* If another thread has parts of it moving, that one marks it again afterwards. */
    if (!slab->moving && slab_is_empty(slab, pair_read(&slab->state).word)) {
        poke(&cache->recurs, false);
        unlock_and_release(slab, sweep->purges, sweep);
        return true;
    }
    const bool trims = !slab->moving && may_trim(cache, sweep) && choose_parts(slab, sweep);
    slab_refile_in_bins(slab);
    if (sweep->spares_parts && slab->bin != NO_BIN)
        slab_mark_needed(slab);
    else
        slab_mark_swept(slab);
    if (trims)
        unlock_and_trim(slab, sweep);
    else
        lock_release(&node->lock);
    return true;
}

bool slabs_sweep(struct slab_cache *cache, struct sweep *sweep)
{
    if (!may_shrink(cache) || !may_destruct(cache, sweep))
        return true;
    for (struct kmem_cache_node *node = cache->nodes; node < cache->nodes + node_count; node++) {
        size_t left = peek(&node->filled_bins) ? peek(&node->slabs) : 0;

        while (left-- && sweep_goes_on(sweep) && sweep_oldest(cache, node, sweep))
            continue;
    }
    slabs_release_surplus(cache, sweep);
    return sweep_goes_on(sweep);
}

void slabs_release_all(struct slab_cache *cache)
{
    struct sweep sweep = sweep_all();

    for (struct kmem_cache_node *node = cache->nodes; node < cache->nodes + node_count; node++) {
        lock_acquire(&node->lock);
        for (struct slab *slab; (slab = list_first(&node->all.members, struct slab, all));) {
            unlock_and_release(slab, false, &sweep);
            lock_acquire(&node->lock);
        }
        lock_release(&node->lock);
    }
}
