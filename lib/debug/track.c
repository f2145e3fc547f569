/* SPDX-License-Identifier: MIT */
#include "debug/track.h"

#include "debug/stack.h"

#include <errno.h>
#include <inttypes.h>
#include <sched.h>
#include <unistd.h>

struct track track_now(const struct layout *layout, const void *caller)
{
    struct stack stack;

    if (!(layout->flags & SLAB_STORE_USER))
        return (struct track){0};
    const int saved_errno = errno;
    struct track track = {.thread = gettid(), .cpu = sched_getcpu(), .time_ns = clock_ns()};
    if (caller) {
        stack_capture(&stack, caller);
        track.stack = stack_save(&stack);
    }
    errno = saved_errno;
    return track;
}

void track_store(const struct layout *layout, void *object, enum event event,
                 const struct track *track)
{
    struct track *const tracks = record_of(layout, object)->tracks;

    if (!(layout->flags & SLAB_STORE_USER))
        return;
    /* A deferred free has no stack of its own, and keeps that of the call that asked for it. */
    if (event == EVENT_ALLOC || track->stack ||
        tracks[EVENT_FREE].time_ns <= tracks[EVENT_ALLOC].time_ns)
        tracks[event] = *track;
}

void tracks_print(struct text *text, const struct layout *layout, const void *object)
{
    static const char *const verbs[EVENTS] = {"allocated", "freed"};

    if (!(layout->flags & SLAB_STORE_USER))
        return;
    for (enum event event = EVENT_ALLOC; event < EVENTS; event++) {
        const struct track *const track = &record_of(layout, object)->tracks[event];

        if (!track->thread)
            continue;
        text_printf(text, "  %s by thread %d on cpu %d, %" PRIu64 " us ago:\n", verbs[event],
                    track->thread, track->cpu, (clock_ns() - track->time_ns) / 1000);
        stack_print(text, stack_find(track->stack));
    }
}
