/* SPDX-License-Identifier: MIT */
#include "debug/track.h"

#include "debug/stack.h"

#include <inttypes.h>
#include <sched.h>
#include <time.h>

/* The kernel's number for a thread's CPU clock holds its id, which saves a system call. */
static int32_t thread_id(void)
{
    clockid_t clock = 0;

    pthread_getcpuclockid(pthread_self(), &clock);
    return ~(clock >> 3);
}

struct track track_take(unwinder *take, const void *caller)
{
    return (struct track){
        .stack = caller ? stack_save(take, caller, STACK_FRAMES) : 0,
        .thread = thread_id(),
        .cpu = QUIETLY(sched_getcpu()),
        .time_ns = clock_ns(),
    };
}

void tracks_print_these(struct text *text, const struct track *tracks)
{
    static const char *const verbs[EVENTS] = {"allocated", "freed"};

    for (enum event event = EVENT_ALLOC; tracks && event < EVENTS; event++) {
        const struct track *const track = &tracks[event];

        if (!track->thread)
            continue;
        text_printf(text, "  %s by thread %d on cpu %d, %" PRIu64 " us ago:\n", verbs[event],
                    track->thread, track->cpu, (clock_ns() - track->time_ns) / 1000);
        stack_print(text, stack_find(track->stack));
    }
}
