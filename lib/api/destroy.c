/* SPDX-License-Identifier: MIT */
/* Destroying a cache. */
#include "base/log.h"
#include "cache/copies.h"
#include "cache/create.h"
#include "cache/registry.h"
#include "check/quarantine.h"
#include "check/sites.h"
#include "os/topology.h"
#include "reclaim/deferred.h"
#include "reclaim/reserve.h"
#include "reclaim/shrinker.h"
#include "sample/guard.h"
#include "slab/life.h"
#include "slab/node.h"
#include "thread/census.h"
#include "thread/drain.h"

#include <errno.h>

/* If others share the cache, only the handle goes. If not, nobody may join from now on. */
static bool leave_merged(struct kmem_cache *handle, bool *was_mergeable)
{
    struct cache *const cache = handle->cache;

    lock_acquire(&registry_lock);
    const bool shared = cache_is_merged(cache);
    *was_mergeable = cache->mergeable;
    if (shared) {
        cache->pins++;
        list_remove(&handle->link);
    } else {
        cache->mergeable = false;
    }
    lock_release(&registry_lock);
    if (shared) {
        shrinkers_remove_all(handle);
        cache_unpin(cache);
    }
    return shared;
}

/* With the sheaves bypassed and drained, no object is counted as cached that is held. */
static size_t count_held(struct cache *cache)
{
    struct census census;

    deferred_flush(cache);
    depot_drain_sheaves(&cache->depot);
    depot_census(&cache->depot, &census);
    return census.held;
}

static int check_unused(struct cache *cache, const char *name)
{
    size_t held = count_held(cache);
    const bool must_wait = cache_has(cache, SLAB_TYPESAFE_BY_RCU) || (held && rcu_is_pending());

    if (must_wait && !rcu_is_suspended() && !rcu_may_wait())
        return refuse(EDEADLK, name, "cannot be destroyed inside a read section");
    if (held && rcu_finish_own(slabs_of(cache))) /* they may be waiting in kfree_rcu() */
        held = count_held(cache);
    if (!held)
        return 0;
    refuse(EBUSY, name, "cannot be destroyed: %zu object%s still in use", held,
           held == 1 ? "" : "s");
    sites_log_leaks(cache, name);
    return -EBUSY;
}

/* False if some must wait for a grace period that will not end. */
static bool release_slabs(struct cache *cache)
{
    reserve_resize(cache, 0);
    deferred_flush(cache);
    depot_drain(&cache->depot);
    if (slabs_of(cache)->trims_waiting &&
        (!rcu_finish_own(slabs_of(cache)) || slabs_of(cache)->trims_waiting))
        return false;
    for (unsigned node = 0; node < node_count; node++)
        node_retire_all(slabs_of(cache), node);
    slab_release_retired(slabs_of(cache));
    if (slabs_of(cache)->retired_count && cache_has(cache, SLAB_TYPESAFE_BY_RCU))
        rcu_finish_own(slabs_of(cache));
    return slabs_of(cache)->retired_count == 0;
}

int kmem_cache_destroy(struct kmem_cache *handle)
{
    bool was_mergeable;

    if (!handle)
        return 0;
    handle_check(handle);
    struct cache *const cache = handle->cache;
    if (cache->permanent)
        return refuse(EINVAL, handle->name, "belongs to kmalloc, and cannot be destroyed");
    if (handle->common)
        return refuse(EINVAL, handle->name, "is common to the process, and cannot be destroyed");
    if (leave_merged(handle, &was_mergeable)) {
        handle_discard(handle);
        return 0;
    }
    cache->depot.bypass |= BYPASS_DESTROY;
    const int error = check_unused(cache, handle->name);
    if (error) {
        cache->depot.bypass &= ~(unsigned)BYPASS_DESTROY;
        lock_acquire(&registry_lock);
        cache->mergeable = was_mergeable;
        lock_release(&registry_lock);
        return error;
    }
    wait_for_zero(&cache->rcu_freers);
    /* First: a kfree_rcu() of a stand-in holds up the destruction of that cache only. */
    if (cache->depot.watch.stand_ins)
        kmem_cache_destroy(cache_first_handle(cache->depot.watch.stand_ins));
    guard_forget(cache);
    shrinkers_remove_all(handle);
    /* First, so that an exiting thread either finds the cache or has no share in it. */
    depot_detach_all(&cache->depot);
    registry_hide(cache);
    const bool released = release_slabs(cache);
    registry_remove(cache);
    handle_discard(handle);
    quarantine_destroy(cache);
    shrinkers_discard(cache);
    if (released)
        cache_discard(cache);
    return 0;
}
