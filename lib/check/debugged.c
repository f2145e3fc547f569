/* SPDX-License-Identifier: MIT */
#include "check/debugged.h"

#include "check/quarantine.h"
#include "check/walk.h"
#include "debug/inspect.h"
#include "debug/track.h"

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
