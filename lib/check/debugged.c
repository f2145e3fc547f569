/* SPDX-License-Identifier: MIT */
#include "check/debugged.h"

#include "check/walk.h"
#include "debug/inspect.h"
#include "debug/track.h"
#include "page/meta.h"

#define QUARANTINE_OBJECTS 250
#define QUARANTINE_BYTES MIB

/* Under a memory checker freed objects wait in this ring. They have been refunded. */
struct quarantine {
    size_t oldest, count;
    void *objects[QUARANTINE_OBJECTS];
};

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

static void *exchange(struct cache *cache, void *object)
{
    const size_t room =
        min_size(QUARANTINE_OBJECTS, QUARANTINE_BYTES / layout_of(cache)->stride + 1);

    if (!cache->quarantine)
        cache->quarantine = meta_zalloc(sizeof(struct quarantine), true);
    struct quarantine *const quarantine = cache->quarantine;
    if (!quarantine)
        return object;
    void *const oldest = quarantine->count == room ? take_oldest(quarantine) : NULL;
    quarantine->objects[(quarantine->oldest + quarantine->count++) % QUARANTINE_OBJECTS] = object;
    return oldest;
}

void *quarantine_exchange(struct cache *cache, void *object)
{
    if (!sanitizer_checks_memory() || cache_has(cache, SLAB_TYPESAFE_BY_RCU) ||
        (cache->depot.bypass & BYPASS_RESERVE))
        return object;
    lock_acquire(&cache->inspect_lock);
    /* A tight cache has flushed its quarantine once, and refuses without another look. */
    void *const reusable = cache->depot.bypass & BYPASS_TIGHT ? object : exchange(cache, object);
    lock_release(&cache->inspect_lock);
    return reusable;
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

bool debugged_alloc(struct cache *cache, void *object, size_t requested, const void *caller)
{
    struct layout *const layout = layout_of(cache);
    const struct track track = track_now(layout, caller);

    inspect_claim(layout, object);
    const bool sound = inspect_alloc(layout, object, requested, &track);
    if (!sound)
        depot_refund(&cache->depot, 1);
    return sound;
}

static inline enum verdict claim_and_judge(struct layout *layout, void *object, const void *caller)
{
    const struct track track = track_now(layout, caller);

    inspect_claim(layout, object);
    return inspect_free(layout, object, &track);
}

bool debugged_free_charged(struct cache *cache, void *object, const void *caller)
{
    const enum verdict verdict = claim_and_judge(layout_of(cache), object, caller);

    if (verdict == VERDICT_SET_ASIDE)
        depot_refund(&cache->depot, 1);
    return verdict == VERDICT_FREED;
}

void *debugged_free(struct cache *cache, void *object, const void *caller, bool *was_held)
{
    const enum verdict verdict = claim_and_judge(layout_of(cache), object, caller);
    void *const reusable = verdict == VERDICT_FREED ? quarantine_exchange(cache, object) : NULL;

    *was_held = verdict != VERDICT_NOT_HELD;
    if (*was_held)
        depot_refund(&cache->depot, 1);
    return reusable;
}

void debugged_note_free(struct cache *cache, void *object, const void *caller)
{
    const struct layout *const layout = layout_of(cache);
    const struct track track = track_now(layout, caller);

    inspect_claim(layout, object);
    if (record_of(layout, object)->state == OBJECT_LIVE)
        track_store(tracks_of(layout, object), EVENT_FREE, &track);
    inspect_release(layout, object);
}

static void reveal(struct layout *layout, void *object, void *unused)
{
    (void)unused;
    if (record_of(layout, object)->state == OBJECT_FREE)
        sanitizer_allow(object, layout->size);
}

void debugged_reveal_free(struct cache *cache)
{
    if (layout_of(cache)->keeps_contents)
        cache_each_object(cache, reveal, NULL);
}
