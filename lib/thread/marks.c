/* SPDX-License-Identifier: MIT */
#include "thread/marks.h"

#include "base/clock.h"

#include <string.h>

/* Two of them fit in an index. */
#define MAX_PERIOD ((size_t)1 << 29)

atomic_size_t profile_mean_bytes;

uint32_t profile_period(size_t size)
{
    const size_t mean = peek(&profile_mean_bytes);

    return mean ? (uint32_t)min_size(max_size(mean / size, 1), MAX_PERIOD) : 0;
}

/* A stand-in would lie outside the regions that the program has registered with a device. */
uint32_t watch_period(const struct watch *watch, const struct layout *layout)
{
    const bool exempt = watch->original || ((layout->flags & SLAB_CACHE_DMA) && !layout->record);

    return exempt ? 0 : profile_period(layout->size);
}

/* The draw that follows one with `after` objects left in its period. */
static struct draw next_draw(struct marks *marks, uint32_t after)
{
    const uint64_t random = mix_bits((uintptr_t)marks << 20 ^ marks->turn++);
    const uint32_t place = (uint32_t)((random >> 32) * marks->period >> 32);

    return (struct draw){after + place, marks->period - 1 - place};
}

bool marks_draw(struct marks *marks)
{
    if (!marks->period || marks->loose.before--)
        return false;
    marks->loose = next_draw(marks, marks->loose.after);
    return true;
}

/* Makes the only mark the one that `draw` chooses among the entries below `index`. */
static void mark_below(struct marks *marks, size_t index, struct draw draw)
{
    marks->at[0] = (int32_t)index - 1 - (int32_t)draw.before;
    marks->after_first = draw.after;
    marks->count = 1;
}

static intptr_t floor_of(const struct marks *marks)
{
    const int32_t highest = marks->at[marks->count - 1];

    return (intptr_t)((void **)marks->start + (highest < 0 ? 0 : highest + 1));
}

static void set_period(struct marks *marks, uint32_t period)
{
    marks->period = period;
    marks->count = 0;
    marks->turn += (uint32_t)clock_ns();
    if (period)
        marks->loose = next_draw(marks, 0);
}

void marks_open(struct marks *marks, const struct watch *watch, const struct layout *layout,
                struct kmem_slot *wanted, uintptr_t old_top)
{
    const uint32_t period = watch_period(watch, layout);
    const bool every_pop = layout->record || peek(&watch->guard_countdown);

    if (period != marks->period)
        set_period(marks, period);
    /* After a sheaf that was used up, the draw goes on into the next. */
    const bool goes_on = marks->count && marks->start && old_top == marks->start;
    marks->count = 0;
    marks->start = 0;
    if (!period && !every_pop)
        return;
    if (!wanted->limit) { /* no sheaf: the kmem_cache_cpu is used under the lock */
        wanted->floor = 0;
        return;
    }
    marks->start = (uintptr_t)wanted->floor;
    marks->capacity = (uint32_t)((wanted->limit - marks->start) / sizeof(void *));
    if (!every_pop)
        mark_below(marks, (wanted->top - marks->start) / sizeof(void *),
                   goes_on ? (struct draw){(uint32_t)(-1 - marks->at[0]), marks->after_first}
                           : next_draw(marks, 0));
    wanted->floor = marks->floor = every_pop ? FLOOR_WATCHED : floor_of(marks);
    if (layout->record || peek(&watch->catches_up))
        wanted->limit = 0;
}

/* It fails only if the slot has been closed, and then the locked path starts afresh. */
static void move_floor(struct marks *marks, struct kmem_slot *slot)
{
    intptr_t expected = marks->floor;

    marks->floor = floor_of(marks);
    PAUSE(PAUSE_MARK_MOVE);
    __atomic_compare_exchange_n(&slot->floor, &expected, marks->floor, false, __ATOMIC_SEQ_CST,
                                __ATOMIC_SEQ_CST);
}

bool marks_take(struct marks *marks, struct kmem_slot *slot)
{
    const size_t index = marks_stock(marks, slot);

    if (!marks->count || marks->at[marks->count - 1] != (int32_t)index)
        return false;
    if (--marks->count == 0)
        mark_below(marks, index, next_draw(marks, marks->after_first));
    move_floor(marks, slot);
    return true;
}

void marks_put(struct marks *marks, struct kmem_slot *slot)
{
    if (!marks->count)
        return;
    if (marks->count == MAX_MARKS) { /* what lies below the second will be drawn again */
        memmove(marks->at, marks->at + 1, --marks->count * sizeof(marks->at[0]));
        marks->after_first = 0;
    }
    marks->at[marks->count++] = (int32_t)marks_stock(marks, slot) - 1;
    move_floor(marks, slot);
}
