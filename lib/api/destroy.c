/* SPDX-License-Identifier: MIT */
/* Destroying a cache, or a set of buckets. */
#include "base/log.h"
#include "cache/copies.h"
#include "cache/create.h"
#include "cache/registry.h"
#include "check/debugged.h"
#include "check/sites.h"
#include "reclaim/deferred.h"
#include "reclaim/reserve.h"
#include "reclaim/shrinker.h"
#include "sample/guard.h"
#include "slab/sweep.h"
#include "thread/census.h"
#include "thread/drain.h"

#include "kmalloc/buckets.h"
#include "page/meta.h"

/*
 * If other handles share the cache, only this one goes, and the result is true. Objects that were
 * allocated through it may still be in use, and their smart pointers hold the handle, so it stays
 * valid for as long as the cache does. If it is the last handle, no other may merge from now on.
 */
static bool leave_merged(struct kmem_cache *handle, bool *was_mergeable)
{
    struct cache *const cache = handle->cache;

    lock_acquire(&registry_lock);
    const bool shared = cache_is_merged(cache);
    *was_mergeable = cache->mergeable;
    if (shared) {
        cache->pins++;
        list_remove(&handle->link);
        list_remove(&handle->name_link);
    } else {
        cache->mergeable = false;
    }
    lock_release(&registry_lock);
    if (!shared)
        return false;
    shrinkers_remove_all(handle);
    lock_acquire(&registry_lock);
    list_add(&cache->old_handles, &handle->link);
    lock_release(&registry_lock);
    cache_unpin(cache);
    return true;
}

/* The count is exact, because the sheaves are bypassed and have been drained. */
static size_t count_in_cache(struct cache *cache)
{
    struct census census;

    deferred_flush(cache);
    depot_drain(&cache->depot);
    depot_census(&cache->depot, &census);
    return census.held;
}

/* Counts in the cache alone, or in the whole of `set` unless that is NULL. */
static size_t count_held(struct cache *cache, struct cache_set *set)
{
    if (!set)
        return count_in_cache(cache);

    size_t held = set->extents;
    sanitizer_acquire(set);
    set_for_each (member, set) {
        member->depot.bypass |= BYPASS_DESTROY;
        held += count_in_cache(member);
        member->depot.bypass &= ~(unsigned)BYPASS_DESTROY;
    }
    return held;
}

static int check_unused(struct cache *cache, struct cache_set *set, const char *name)
{
    size_t held = count_held(cache, set);
    const bool must_wait = cache_has(cache, SLAB_TYPESAFE_BY_RCU) || (held && rcu_is_pending());

    if (must_wait && !rcu_is_suspended() && !rcu_may_wait())
        return refuse(EDEADLK, name, "cannot be destroyed inside a read section");
    if (held && rcu_finish_own(slabs_of(cache))) /* they may be waiting in kfree_rcu() */
        held = count_held(cache, set);
    if (!held)
        return 0;
    refuse(EBUSY, name, "cannot be destroyed: %zu object%s still in use", held,
           held == 1 ? "" : "s");
    sites_log_leaks(cache, name);
    return -EBUSY;
}

/* Returns false if some slabs must wait for a grace period that will not end. */
static bool release_slabs(struct cache *cache)
{
    reserve_resize(cache, 0);
    deferred_flush(cache);
    depot_drain(&cache->depot);
    if (slabs_of(cache)->trims_waiting &&
        (!rcu_finish_own(slabs_of(cache)) || slabs_of(cache)->trims_waiting))
        return false;
    slabs_release_all(slabs_of(cache));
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
    if (leave_merged(handle, &was_mergeable))
        return 0;
    cache->depot.bypass |= BYPASS_DESTROY;
    const int error = check_unused(cache, NULL, handle->name);
    lock_acquire(&registry_lock);
    if (error) {
        cache->depot.bypass &= ~(unsigned)BYPASS_DESTROY;
        cache->mergeable = was_mergeable;
    } else {
        list_remove(&handle->name_link);
    }
    lock_release(&registry_lock);
    if (error)
        return error;
    wait_for_zero(&cache->rcu_freers);
    /* The stand-ins go first, since a kfree_rcu() of one of them still uses this cache. */
    if (cache->depot.watch.stand_ins)
        kmem_cache_destroy(cache_first_handle(cache->depot.watch.stand_ins));
    guard_forget(cache);
    shrinkers_remove_all(handle);
    /* In this order, an exiting thread either finds the cache or has no share in it. */
    depot_detach_all(&cache->depot);
    registry_hide(cache);
    const bool released = release_slabs(cache);
    registry_remove(cache);
    quarantine_destroy(cache);
    shrinkers_discard(cache);
    if (released)
        cache_discard(cache);
    return 0;
}

int kmem_buckets_destroy(struct kmem_buckets *buckets)
{
    if (!buckets)
        return 0;

    struct cache_set *const set = &buckets->set;
    struct cache *const anchor = set->anchor;
    if (cache_first_handle(anchor)->common)
        return refuse(EINVAL, set->name, "is common to the process, and cannot be destroyed");

    const int error = check_unused(anchor, set, set->name);
    if (error)
        return error;
    kmem_cache_destroy(cache_first_handle(anchor));
    for (struct cache *member = set->members, *next; member != anchor; member = next) {
        next = member->next_in_set;
        kmem_cache_destroy(cache_first_handle(member));
    }
    meta_free(buckets, sizeof(*buckets));
    return 0;
}
