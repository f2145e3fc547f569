/* SPDX-License-Identifier: MIT */
#include "check/hooks.h"

#include "check/quarantine.h"
#include "check/walk.h"
#include "debug/inspect.h"
#include "debug/track.h"

bool hook_alloc(struct cache *cache, void *object, size_t requested, const void *caller)
{
    const struct track track = track_now(layout_of(cache), caller);

    lock_acquire(&cache->inspect_lock);
    const bool sound = inspect_alloc(layout_of(cache), object, requested, &track);
    lock_release(&cache->inspect_lock);
    if (!sound)
        depot_refund(&cache->depot, 1);
    return sound;
}

void *hook_free(struct cache *cache, void *object, const void *caller, bool *was_held)
{
    const struct track track = track_now(layout_of(cache), caller);

    lock_acquire(&cache->inspect_lock);
    const enum verdict verdict = inspect_free(layout_of(cache), object, &track);
    void *const reusable = verdict == VERDICT_FREED ? quarantine_exchange(cache, object) : NULL;
    lock_release(&cache->inspect_lock);
    *was_held = verdict != VERDICT_NOT_HELD;
    if (*was_held)
        depot_refund(&cache->depot, 1);
    return reusable;
}

void hook_note_free(struct cache *cache, void *object, const void *caller)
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

void hook_reveal_free(struct cache *cache)
{
    if (layout_of(cache)->keeps_contents)
        cache_each_slab(cache, reveal_slab, layout_of(cache));
}
