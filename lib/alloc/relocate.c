/* SPDX-License-Identifier: MIT */
/*
 * Moving an object out of a sparse slab, so that its pages can go back. The program holds one
 * object throughout, so nothing is charged or refunded, and a limit makes no difference.
 */
#include "alloc/free.h"
#include "alloc/watched.h"
#include "check/debugged.h"
#include "debug/inspect.h"
#include "debug/pattern.h"
#include "debug/track.h"
#include "options/options.h"
#include "reclaim/growth.h"
#include "slab/batch.h"
#include "thread/drain.h"

#include <slub/reclaim.h>
#include <string.h>

/* This ignores debugging. An object that has its pages to itself frees nothing by moving. */
static bool may_ever_move(const struct layout *layout)
{
    const size_t stride = align_up(layout->size, layout->align);

    return !layout->keeps_contents && !(layout->flags & SLAB_CACHE_DMA) &&
           stride % page_size != 0 && stride < 4 * page_size;
}

static void copy_contents(const struct layout *layout, void *copy, const void *object)
{
    sanitizer_acquire(copy);
    memcpy(copy, object, layout->size);
}

static void put_back(struct cache *cache, void *object)
{
    sanitizer_release(object);
    sanitizer_release(slab_of(object));
    slabs_put(slabs_of(cache), &object, 1);
}

/* Each of the three ways to move returns the copy, or NULL if the object stays. */
static void *move_if_sparse(struct cache *cache, void *object)
{
    struct sweep sweep = sweep_all();

    if (layout_of(cache)->record || zone_is_away(object))
        return NULL;
    if (depot_in_barns(&cache->depot)) /* those objects are free, but make slabs look full */
        depot_sweep_barns(&cache->depot, &sweep);
    void *const copy = slabs_take_from_fuller(slab_of(object));
    if (copy) {
        copy_contents(layout_of(cache), copy, object);
        put_back(cache, object);
    }
    return copy;
}

/* Any free object of the same node, from a new slab if need be. NULL if there is no memory. */
static void *take_any(struct cache *cache, unsigned node)
{
    void *object = NULL;

    while (!slabs_take(slabs_of(cache), node, &object, 1, 0) &&
           !cache_grow(cache, node, __GFP_NORETRY, true))
        continue;
    return object;
}

/* For relocate_all. The old copy of a sample is a stand-in, and a guarded one gets closed pages. */
static void *move_and_poison(struct cache *cache, void *object)
{
    void *const copy = take_any(cache, slab_node_of(object));

    if (!copy)
        return NULL;
    copy_contents(layout_of(cache), copy, object);
    memset(object, POISON, layout_of(cache)->size);
    void *const real = zone_is_away(object) ? watched_unwrap_nolock(cache, object) : object;
    put_back(cache, real ? real : copy); /* there is no real one after a fault */
    return real ? copy : NULL;
}

/* For relocate_all. The copy keeps the stack of the allocation, and the place in the profile. */
static void *move_debugged(struct cache *cache, void *object, const void *caller)
{
    struct layout *const layout = layout_of(cache);
    struct record *const record = record_of(layout, object);
    const size_t size = min_size(record->requested, layout->size);
    const struct track freed = track_now(layout, caller), *const tracks = tracks_of(layout, object);
    void *copy;

    if (record->state == OBJECT_FREE || record->state == OBJECT_ASIDE) {
        fault_double_free(layout, object);
        return NULL;
    }
    do {
        if (!(copy = take_any(cache, slab_node_of(object))))
            return NULL;
        inspect_claim(layout, copy);
    } while (!inspect_alloc(layout, copy, size, tracks ? &tracks[EVENT_ALLOC] : &freed));
    memcpy(copy, object, size);
    memset(object, POISON, size);
    inspect_claim(layout, object);
    record_of(layout, copy)->sample = record->sample;
    record->sample = (struct sample){0};
    if (inspect_free(layout, object, &freed) == VERDICT_FREED &&
        (object = quarantine_exchange(cache, object)))
        put_back(cache, object);
    return copy;
}

void *kmem_relocate(void *object)
{
    const struct slab *const source = slab_of(object);

    if (!source || !slab_for_free(source->cache, object))
        return object;
    struct cache *const cache = cache_of(source)->depot.watch.original ?: cache_of(source);
    if (!may_ever_move(layout_of(cache)))
        return object;
    const int saved_errno = errno;
    void *const copy = !options.relocate_all      ? move_if_sparse(cache, object)
                       : layout_of(cache)->record ? move_debugged(cache, object, CALLER())
                                                  : move_and_poison(cache, object);
    if (copy)
        cache_housekeep(cache, DESTRUCT_OWN);
    errno = saved_errno;
    return copy ? copy : object;
}
