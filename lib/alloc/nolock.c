/* SPDX-License-Identifier: MIT */
/*
 * Allocating and freeing in a signal handler. The interrupted thread may hold any lock, so these
 * only ever try one. They never move the top of a sheaf, and use no thread-local variable.
 */
#include "alloc/watched.h"
#include "cache/copies.h"
#include "cache/llist.h"
#include "debug/fault.h"
#include "debug/inspect.h"
#include "debug/track.h"
#include "os/topology.h"
#include "slab/batch.h"
#include "thread/census.h"
#include "thread/drain.h"
#include "thread/sheaf.h"

static struct share *own_share(struct cache *cache)
{
    const struct thread *const self = thread_in_handler();

    return self ? thread_owner(self, slabs_of(cache)->slot) : NULL;
}

static bool defer(struct cache *cache, struct llist *list, void *object)
{
    tally(&slabs_of(cache)->counters[KMEM_COUNT_FREE_DEFERRED], 1);
    return llist_push(cache, list, object);
}

static bool tops_sheaf(struct share *share, const void *object)
{
    if (!share->sheaf || !lock_try_in_handler(share->thread->lock))
        return false;
    const size_t count = share_sheaf_count(share);
    const bool tops = count && share->sheaf->objects[share->stolen + count - 1] == object;
    lock_release(share->thread->lock);
    return tops;
}

/* False if it was a fault. */
static bool put_back(struct cache *cache, struct slab *slab, void *object)
{
    struct share *const share = own_share(cache);

    if (share && tops_sheaf(share, object)) {
        fault_double_free(layout_of(cache), object);
        return false;
    }
    if (cache->depot.bypass & BYPASS_RESERVE)
        return defer(cache, &cache->deferred, object);
    if (share && cpu_push(&share->cpu, object))
        return true;
    if (share && !cpu_check_free(slabs_of(cache), &share->cpu, object))
        return false;
    const enum slab_put_result result =
        slab_put(slab, (struct chain){object, object, 1}, PUT_NO_WAIT);
    return result == PUT_WOULD_WAIT ? defer(cache, &cache->deferred, object) : result == PUT_DONE;
}

static void *try_slabs(struct cache *cache, unsigned node, struct share *share)
{
    void *object = share ? cpu_pop(&share->cpu) : NULL;

    if (!object && share && lock_try_in_handler(share->thread->lock)) {
        cpu_take(slabs_of(cache), &share->cpu, &object, 1, TAKE_NO_WAIT, false);
        lock_release(share->thread->lock);
    }
    if (!object)
        slabs_take(slabs_of(cache), node, &object, 1, TAKE_NO_WAIT);
    return object;
}

/* What lies in barns and sheaves is charged already. */
static void *try_cached(struct depot *depot, unsigned node, struct share *share)
{
    void *object = NULL;

    if (!depot_take_from_barns(depot, node, &object, 1, false) && share &&
        lock_try_in_handler(share->thread->lock)) {
        object = share_steal_own(share);
        lock_release(share->thread->lock);
    }
    return object;
}

/* The object is charged only once it is in hand, as in a batch. */
static void *take_on(struct cache *cache, unsigned node, struct share *share, int *error)
{
    struct depot *const depot = &cache->depot;
    bool has_room = bound_has_room(&depot->objects, 1);
    void *object = has_room ? try_slabs(cache, node, share) : NULL;

    if (object && !(has_room = depot_charge(depot, 1, 1))) {
        put_back(cache, slab_of(object), object);
        object = NULL;
    }
    if (!has_room)
        *error = ENOMEM;
    return object ? object : try_cached(depot, node, share);
}

static void *take(struct cache *cache, int *error)
{
    const struct thread *const self = thread_in_handler();
    const unsigned node =
        self && self->bound_node != NO_NODE ? self->bound_node : topology_current_node();
    struct share *const share = own_share(cache);
    /* Until its next locked path, a thread that has moved still has the slabs of its old node. */
    struct share *const near = share && share->cpu.node == node ? share : NULL;
    void *object = take_on(cache, node, near, error);

    if (!object && share && !near)
        object = take_on(cache, share->cpu.node, share, error);
    if (object)
        sanitizer_acquire(object);
    else if (*error == ENOMEM &&
             (peek(&cache->unchecked.top) || depot_may_have_cached(&cache->depot) ||
              bound_has_room(&cache->depot.objects, 1)))
        *error = EAGAIN; /* the program is below its limit, but only a drain could show that */
    return object;
}

static void *take_debugged(struct kmem_cache *handle, int *error)
{
    struct cache *const cache = handle->cache;
    const struct track track = track_now(layout_of(cache), NULL);
    void *object;

    while ((object = take(cache, error))) {
        if (!inspect_try_claim(layout_of(cache), object)) { /* a walk is looking at it */
            depot_refund(&cache->depot, put_back(cache, slab_of(object), object));
            *error = EAGAIN;
            return NULL;
        }
        if (inspect_alloc(layout_of(cache), object, handle->size, &track))
            break;
        depot_refund(&cache->depot, 1);
    }
    return object;
}

void *kmem_cache_alloc_nolock(struct kmem_cache *handle)
{
    handle_check(handle);
    struct cache *const cache = handle->cache;
    void *object = NULL;
    int error = EAGAIN;

    if (cache_has(cache, SLAB_FAILSLAB) && failslab_strikes(&cache->failslab))
        error = ENOMEM;
    else
        object = layout_of(cache)->record ? take_debugged(handle, &error) : take(cache, &error);
    if (!object) {
        tally(&slabs_of(cache)->counters[KMEM_COUNT_ALLOC_FAIL], 1);
        errno = error;
    }
    return object;
}

static void free_debugged(struct cache *cache, struct slab *slab, void *object)
{
    const struct track track = track_now(layout_of(cache), NULL);

    if (!inspect_try_claim(layout_of(cache), object)) {
        defer(cache, &cache->unchecked, object);
        return;
    }
    const enum verdict verdict = inspect_free(layout_of(cache), object, &track);
    if (verdict == VERDICT_FREED)
        put_back(cache, slab, object);
    depot_refund(&cache->depot, verdict != VERDICT_NOT_HELD);
}

void kmem_cache_free_nolock(struct kmem_cache *handle, void *object)
{
    handle_check(handle);
    if (zone_is_away(object))
        object = watched_unwrap_nolock(handle->cache, object);
    struct slab *const slab = object ? slab_for_free(slabs_of(handle->cache), object) : NULL;
    if (!slab)
        return;
    struct cache *const cache = handle->cache;
    sanitizer_release(object);
    sanitizer_release(slab);
    if (layout_of(cache)->record)
        free_debugged(cache, slab, object);
    else
        depot_refund(&cache->depot, put_back(cache, slab, object));
}
