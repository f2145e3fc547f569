/* SPDX-License-Identifier: MIT */
#include "reclaim/shrinker.h"

#include "base/log.h"
#include "cache/registry.h"

#include <errno.h>
#include <slub/reclaim.h>

/* Under the registry's lock. It stays in the list while it is being called. */
struct shrinker {
    struct list link;
    const struct kmem_cache *handle;
    kmem_shrinker_fn *shrink;
    void *context;
    atomic_long calls;
    bool removed;
};

int kmem_cache_add_shrinker(struct kmem_cache *handle, kmem_shrinker_fn *shrink, void *context)
{
    if (!shrink)
        return refuse(EINVAL, handle->name, "the shrinker is NULL");
    if (!cache_has(handle->cache, SLAB_RECLAIM_ACCOUNT))
        return refuse(EINVAL, handle->name, "a shrinker needs SLAB_RECLAIM_ACCOUNT");
    struct shrinker *const shrinker = meta_alloc(sizeof(*shrinker), true);
    if (!shrinker)
        return -ENOMEM;
    *shrinker = (struct shrinker){.handle = handle, .shrink = shrink, .context = context};
    lock_acquire(&registry_lock);
    list_add_tail(&handle->cache->shrinkers, &shrinker->link);
    lock_release(&registry_lock);
    return 0;
}

/* A NULL `shrink` matches any. */
static bool remove_one(const struct kmem_cache *handle, kmem_shrinker_fn *shrink,
                       const void *context)
{
    struct shrinker *found = NULL;

    lock_acquire(&registry_lock);
    list_for_each (shrinker, &handle->cache->shrinkers, struct shrinker, link) {
        if (!shrinker->removed && shrinker->handle == handle &&
            (!shrink || (shrinker->shrink == shrink && shrinker->context == context))) {
            shrinker->removed = true;
            found = shrinker;
            break;
        }
    }
    lock_release(&registry_lock);
    if (!found)
        return false;
    wait_for_zero(&found->calls);
    lock_acquire(&registry_lock);
    list_remove(&found->link);
    lock_release(&registry_lock);
    meta_free(found, sizeof(*found));
    return true;
}

int kmem_cache_remove_shrinker(struct kmem_cache *handle, kmem_shrinker_fn *shrink, void *context)
{
    if (thread_state()->in_shrinker)
        return refuse(EDEADLK, handle->name, "a shrinker cannot remove shrinkers");
    if (!shrink || !remove_one(handle, shrink, context))
        return refuse(ENOENT, handle->name, "it has no such shrinker");
    return 0;
}

void shrinkers_remove_all(struct kmem_cache *handle)
{
    while (remove_one(handle, NULL, NULL))
        continue;
}

size_t shrinkers_run(struct cache *cache, size_t wanted)
{
    struct thread_state *const state = thread_state();
    size_t freed = 0;

    if (state->in_shrinker || !cache_has(cache, SLAB_RECLAIM_ACCOUNT))
        return 0;
    state->in_shrinker = true;
    lock_acquire(&registry_lock);
    list_for_each (shrinker, &cache->shrinkers, struct shrinker, link) {
        if (shrinker->removed || freed == wanted)
            continue;
        shrinker->calls++;
        lock_release(&registry_lock);
        tally(&slabs_of(cache)->counters[KMEM_COUNT_SHRINKER_CALL], 1);
        const int cancel_state = cancel_disable();
        freed += min_size(shrinker->shrink(wanted - freed, shrinker->context), wanted - freed);
        cancel_restore(cancel_state);
        lock_acquire(&registry_lock);
        shrinker->calls--;
    }
    lock_release(&registry_lock);
    state->in_shrinker = false;
    return freed;
}

void shrinkers_forget_calls(struct cache *cache)
{
    list_for_each (shrinker, &cache->shrinkers, struct shrinker, link)
        shrinker->calls = 0;
}
