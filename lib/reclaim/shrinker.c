/* SPDX-License-Identifier: MIT */
/*
 * A full cache calls its shrinker for every allocation, so callers take no lock. An entry stays in
 * the list until the cache is destroyed, and is used again once it has been removed. A caller
 * counts its call and then looks at the state; a remover changes the state and then waits for the
 * count. One of them sees the other, so no call begins after a removal has returned.
 */
#include "reclaim/shrinker.h"

#include "base/lockdep.h"
#include "base/log.h"
#include "cache/copies.h"
#include "cache/registry.h"
#include "page/meta.h"

#include <slub/reclaim.h>

enum state {
    UNUSED,
    ACTIVE,
    LEAVING
};

/* All but `calls` is changed under the registry's lock. */
struct shrinker {
    struct shrinker *_Atomic next;
    _Atomic enum state state;
    atomic_long calls;
    const struct kmem_cache *handle;
    kmem_shrinker_fn *shrink;
    void *context;
};

/* Finds an unused entry behind all used ones, so shrinkers are called in the order of adding. */
static struct shrinker *find_entry(struct cache *cache)
{
    struct shrinker *_Atomic *end = &cache->shrinkers;
    struct shrinker *found = NULL;

    for (struct shrinker *shrinker; (shrinker = *end); end = &shrinker->next)
        found = shrinker->state != UNUSED ? NULL : found ? found : shrinker;
    if (!found && (found = meta_zalloc(sizeof(*found), true)))
        *end = found;
    return found;
}

int kmem_cache_add_shrinker(struct kmem_cache *handle, kmem_shrinker_fn *shrink, void *context)
{
    handle_check(handle);
    if (!shrink)
        return refuse(EINVAL, handle->name, "the shrinker is NULL");
    if (!cache_has(handle->cache, SLAB_RECLAIM_ACCOUNT))
        return refuse(EINVAL, handle->name, "a shrinker needs SLAB_RECLAIM_ACCOUNT");
    lock_acquire(&registry_lock);
    struct shrinker *const shrinker = find_entry(handle->cache);
    if (shrinker) {
        shrinker->handle = handle;
        shrinker->shrink = shrink;
        shrinker->context = context;
        sanitizer_release(shrinker);
        shrinker->state = ACTIVE;
    }
    lock_release(&registry_lock);
    return shrinker ? 0 : -ENOMEM;
}

/* A NULL `shrink` matches any. */
static bool remove_one(const struct kmem_cache *handle, kmem_shrinker_fn *shrink,
                       const void *context)
{
    lock_acquire(&registry_lock);
    struct shrinker *found = handle->cache->shrinkers;
    while (found && !(found->state == ACTIVE && found->handle == handle &&
                      (!shrink || (found->shrink == shrink && found->context == context))))
        found = found->next;
    if (found)
        found->state = LEAVING;
    lock_release(&registry_lock);
    if (!found)
        return false;
    wait_for_zero(&found->calls);
    sanitizer_acquire(&found->calls);
    found->state = UNUSED;
    return true;
}

int kmem_cache_remove_shrinker(struct kmem_cache *handle, kmem_shrinker_fn *shrink, void *context)
{
    handle_check(handle);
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

static size_t call_if_active(struct cache *cache, struct shrinker *shrinker, size_t wanted)
{
    size_t freed = 0;

    if (peek(&shrinker->state) != ACTIVE)
        return 0;
    PAUSE(PAUSE_SHRINKER_FOUND);
    shrinker->calls++;
    if (shrinker->state == ACTIVE) {
        sanitizer_acquire(shrinker);
        tally(&slabs_of(cache)->counters[KMEM_COUNT_SHRINKER_CALL], 1);
        const int cancel_state = call_out_begin();
        freed = min_size(shrinker->shrink(wanted, shrinker->context), wanted);
        call_out_end(cancel_state);
        sanitizer_release(&shrinker->calls);
    }
    shrinker->calls--;
    return freed;
}

size_t shrinkers_run(struct cache *cache, size_t wanted)
{
    struct thread_state *const state = thread_state();
    size_t freed = 0;

    if (state->in_shrinker)
        return 0;
    state->in_shrinker = true;
    for (struct shrinker *each = cache->shrinkers; each && freed < wanted; each = each->next)
        freed += call_if_active(cache, each, wanted - freed);
    state->in_shrinker = false;
    return freed;
}

void shrinkers_discard(struct cache *cache)
{
    for (struct shrinker *each = cache->shrinkers, *next; each; each = next) {
        next = each->next;
        meta_free(each, sizeof(*each));
    }
}

void shrinkers_forget_calls(struct cache *cache)
{
    for (struct shrinker *each = cache->shrinkers; each; each = each->next)
        each->calls = 0;
}
