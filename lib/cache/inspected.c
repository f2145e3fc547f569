/* SPDX-License-Identifier: MIT */
#include "cache/inspected.h"

#include "cache/walk.h"
#include "debug/inspect.h"
#include "debug/track.h"

#define QUARANTINE_OBJECTS 250
#define QUARANTINE_BYTES MIB

/* A ring. Its objects are free and refunded. */
struct quarantine {
    size_t oldest, count;
    void *objects[QUARANTINE_OBJECTS];
};

bool inspected_alloc(struct cache *cache, void *object, size_t requested, const void *caller)
{
    const struct track track = track_now(layout_of(cache), caller);

    lock_acquire(&cache->inspect_lock);
    const bool sound = inspect_alloc(layout_of(cache), object, requested, &track);
    lock_release(&cache->inspect_lock);
    if (!sound)
        depot_refund(&cache->depot, 1);
    return sound;
}

static void *take_oldest(struct quarantine *quarantine)
{
    if (!quarantine || !quarantine->count)
        return NULL;
    void *const object = quarantine->objects[quarantine->oldest];
    quarantine->objects[quarantine->oldest] = NULL; /* a stale pointer would hide a leak */
    quarantine->oldest = (quarantine->oldest + 1) % QUARANTINE_OBJECTS;
    quarantine->count--;
    return object;
}

static void *pass_quarantine(struct cache *cache, void *object)
{
    const size_t room =
        min_size(QUARANTINE_OBJECTS, QUARANTINE_BYTES / layout_of(cache)->stride + 1);

    if (!sanitizer_checks_memory() || cache_has(cache, SLAB_TYPESAFE_BY_RCU) ||
        (cache->depot.bypass & BYPASS_RESERVE))
        return object;
    if (!cache->quarantine)
        cache->quarantine = meta_zalloc(sizeof(struct quarantine), true);
    struct quarantine *const quarantine = cache->quarantine;
    if (!quarantine)
        return object;
    void *const oldest = quarantine->count == room ? take_oldest(quarantine) : NULL;
    quarantine->objects[(quarantine->oldest + quarantine->count++) % QUARANTINE_OBJECTS] = object;
    return oldest;
}

void *inspected_free(struct cache *cache, void *object, const void *caller, bool *was_held)
{
    const struct track track = track_now(layout_of(cache), caller);

    lock_acquire(&cache->inspect_lock);
    const enum verdict verdict = inspect_free(layout_of(cache), object, &track);
    void *const reusable = verdict == VERDICT_FREED ? pass_quarantine(cache, object) : NULL;
    lock_release(&cache->inspect_lock);
    *was_held = verdict != VERDICT_NOT_HELD;
    if (*was_held)
        depot_refund(&cache->depot, 1);
    return reusable;
}

void inspected_note_free(struct cache *cache, void *object, const void *caller)
{
    const struct track track = track_now(layout_of(cache), caller);

    lock_acquire(&cache->inspect_lock);
    if (record_of(layout_of(cache), object)->state == OBJECT_LIVE)
        track_store(layout_of(cache), object, EVENT_FREE, &track);
    lock_release(&cache->inspect_lock);
}

static void reveal_slab(const struct slab *slab, void *context)
{
    const struct layout *const layout = context;

    for (size_t index = 0; index < slab->objects; index++) {
        if (record_of(layout, slab_object(slab, index))->state == OBJECT_FREE)
            sanitizer_allow(slab_object(slab, index), layout->size);
    }
}

void inspected_reveal_free(struct cache *cache)
{
    if (layout_of(cache)->keeps_contents)
        cache_each_slab(cache, reveal_slab, layout_of(cache));
}

void *quarantine_take(struct cache *cache)
{
    if (!sanitizer_checks_memory())
        return NULL;
    lock_acquire(&cache->inspect_lock);
    void *const object = take_oldest(cache->quarantine);
    lock_release(&cache->inspect_lock);
    return object;
}

void quarantine_destroy(struct cache *cache)
{
    if (cache->quarantine)
        meta_free(cache->quarantine, sizeof(struct quarantine));
}
