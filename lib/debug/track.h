/* SPDX-License-Identifier: MIT */
/* Who last allocated and freed an object, for SLAB_STORE_USER and for guarded objects. */
#ifndef DEBUG_TRACK_H
#define DEBUG_TRACK_H

#include "base/text.h"
#include "debug/unwind.h"
#include "object/layout.h"

/* With no lock held. With a NULL `caller` it takes no stack, and is async-signal-safe. */
struct track track_take(unwinder *take, const void *caller);

/* The same if the layout has room for tracks, and otherwise nothing. */
static inline struct track track_now(const struct layout *layout, const void *caller)
{
    return layout->flags & SLAB_STORE_USER ? track_take(unwind_quickly, caller) : (struct track){0};
}

/* An object's tracks, by event. NULL if it has none. */
static inline struct track *tracks_of(const struct layout *layout, const void *object)
{
    return layout->flags & SLAB_STORE_USER ? record_of(layout, object)->tracks : NULL;
}

/* Here and below, `tracks` may be NULL. */
static inline void track_store(struct track *tracks, enum event event, const struct track *track)
{
    /* The free that follows kfree_rcu() has no stack, so the track of that call is kept. */
    if (tracks && (event == EVENT_ALLOC || track->stack ||
                   tracks[EVENT_FREE].time_ns <= tracks[EVENT_ALLOC].time_ns))
        tracks[event] = *track;
}

/* Call these two with no lock held. */
void tracks_print_these(struct text *text, const struct track *tracks);

static inline void tracks_print(struct text *text, const struct layout *layout, const void *object)
{
    tracks_print_these(text, tracks_of(layout, object));
}

#endif
