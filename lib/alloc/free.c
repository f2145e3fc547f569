/* SPDX-License-Identifier: MIT */
/*
 * The way of a free. An object stops at the first step that takes it.
 *
 *    1. The thread's sheaf, with no lock:       kmem_slot_push(), inline in the program
 *    2. With no sheaves, the same for the
 *       thread's kmem_cache_cpu and the slab:   free_lock_free()
 *    3. An allocation at the limit, whose
 *       shrinker is freeing the object:         limit_hand_over()
 *    4. Sanitizers' hooks and the reserve,
 *       where the cache has them:               free_past_sheaves()
 *    5. A larger sheaf, a barn, slabs:          share_free()
 *    6. The kmem_cache_cpu and the slab:        free_to_slabs()
 *
 * Under debugging or sampling, and for an object that lives away from home, watched_put() comes
 * between steps 2 and 3.
 */
#define SLUB_NO_INLINE

#include "alloc/free.h"

#include "alloc/watched.h"
#include "cache/copies.h"
#include "check/debugged.h"
#include "reclaim/decay.h"
#include "reclaim/deferred.h"
#include "reclaim/growth.h"
#include "reclaim/limit.h"
#include "reclaim/reserve.h"
#include "slab/sweep.h"

bool free_lock_free(const struct kmem_slot *slot, void *object)
{
    struct share *const share = slot_owner(slot);
    const bool counted = slot_allows(slot, CPU_COUNTED);

    if ((!counted && !slot_allows(slot, CPU_CHARGED)) || zone_is_away(object))
        return false;
    if (counted && !share_count(share, slot, -1)) {
        share_uncount(share, -1);
        return false;
    }
    struct cache *const cache = container_of(share->depot, struct cache, depot);
    const bool freed = cpu_free(slabs_of(cache), &share->cpu, object);
    if (counted && !freed)
        cache->depot.objects.charged++;
    else if (!counted && freed)
        depot_refund(&cache->depot, 1);
    if (peek(&slabs_of(cache)->has_surplus))
        cache_housekeep(cache, DESTRUCT_OWN);
    return true;
}

static void free_past_sheaves(struct cache *cache, struct share *share, void *object,
                              const void *caller)
{
    struct slab *const slab = object ? slab_for_free(slabs_of(cache), object) : NULL;
    bool was_held;

    if (!slab)
        return;
    sanitizer_release(object);
    sanitizer_release(slab);
    if (!layout_of(cache)->record || !(cache->depot.bypass & BYPASS_TOOLS))
        depot_refund(&cache->depot, reserve_or_free(cache, share, object));
    else if ((object = debugged_free(cache, object, caller, &was_held)))
        reserve_or_free(cache, share, object);
}

static void free_to_slabs(struct cache *cache, struct share *share, void *const *objects,
                          size_t count)
{
    if (count > 1 || !peek(&share->cpu.keeps_slabs))
        depot_put(&cache->depot, objects, count);
    else if (objects[0] && cpu_free(slabs_of(cache), &share->cpu, objects[0]))
        depot_refund(&cache->depot, 1);
}

void cache_put_unwatched(struct cache *cache, void *const *objects, size_t count,
                         const void *caller)
{
    struct share *const share = cache_share(cache, true);

    if (!share || (cache->depot.bypass & (BYPASS_TOOLS | BYPASS_RESERVE))) {
        for (size_t i = 0; i < count; i++)
            free_past_sheaves(cache, share, objects[i], caller);
    } else if (!share_free(share, objects, count)) {
        free_to_slabs(cache, share, objects, count);
    }
    limit_note_frees(cache, count);
}

void cache_put(struct cache *cache, void *const *objects, size_t count, const void *caller)
{
    if (watched_has_part_in(cache, objects, count))
        watched_put(cache, objects, count, caller);
    else
        cache_put_unwatched(cache, objects, count, caller);
}

void cache_housekeep(struct cache *cache, enum destructors destructors)
{
    const int saved_errno = errno;

    deferred_finish(cache);
    if (peek(&slabs_of(cache)->has_surplus)) {
        struct sweep sweep = sweep_step(DESTRUCT_OWN, slabs_of(cache));

        slabs_release_surplus(slabs_of(cache), &sweep);
    }
    growth_pay_debt(cache, destructors);
    decay_if_due(cache, destructors);
    errno = saved_errno;
}

void cache_free(struct cache *cache, void *const *objects, size_t count, const void *caller)
{
    const bool is_watched = watched_has_part_in(cache, objects, count);

    if (!is_watched && count == 1 && limit_hand_over(cache, objects[0]))
        return;
    const int saved_errno = errno;
    if (!is_watched)
        cache_put_unwatched(cache, objects, count, caller);
    if (!is_watched || watched_put(cache, objects, count, caller))
        cache_housekeep(cache, DESTRUCT_OWN);
    errno = saved_errno;
}

/* Out of line, so that the fast paths save no registers for it. */
NOINLINE static void free_missed(const struct kmem_cache *handle, void *object,
                                 const struct kmem_slot *slot, const void *caller)
{
    handle_check(handle);
    if (object && unlikely(layout_of(handle->cache)->record))
        watched_free_debugged(handle->cache, object, caller);
    else if (object && !free_lock_free(slot, object))
        cache_free(handle->cache, &object, 1, caller);
}

void kmem_cache_free_slow(struct kmem_cache *handle, void *object, struct kmem_slot *slot)
{
    if (unlikely(!share_try_push(slot, object)))
        free_missed(handle, object, slot, CALLER());
}

void kmem_cache_free(struct kmem_cache *handle, void *object)
{
    const uintptr_t place = kmem_thread_place();
    struct kmem_slot *const slot = kmem_slot_in(place, kmem_slot_offset(handle));

    if (!kmem_is_home(place, object) || !kmem_slot_push(slot, object))
        free_missed(handle, object, slot, CALLER());
}

/* kmem_slot_push() for as many as it would take, with one store to `top`. Returns how many. */
static size_t push_many(struct kmem_slot *slot, void *const *objects, size_t count)
{
    const uintptr_t top = __atomic_load_n(&slot->top, __ATOMIC_RELAXED);
    const uintptr_t limit = __atomic_load_n(&slot->limit, __ATOMIC_RELAXED);
    const struct kmem_thread thread = kmem_this_thread;
    void **const entries = (void **)top;
    size_t pushed = 0;

    if (top >= limit)
        return 0;
    count = min_size(count, (limit - top) / sizeof(void *));
    for (const void *last = entries[-1]; pushed < count; pushed++) {
        void *const object = objects[pushed];

        if (unlikely((uintptr_t)object - thread.home >= thread.span || object == last))
            break;
        last = entries[pushed] = object;
    }
    /* Pairs with a thread that drains the sheaf. */
    __atomic_store_n(&slot->top, top + pushed * sizeof(void *), __ATOMIC_RELEASE);
    return pushed;
}

void kmem_cache_free_bulk(struct kmem_cache *handle, size_t count, void **objects)
{
    handle_check(handle);
    const size_t pushed = push_many(kmem_slot_of(handle), objects, count);

    if (pushed < count)
        cache_free(handle->cache, objects + pushed, count - pushed, CALLER());
}
