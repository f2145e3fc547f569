/* SPDX-License-Identifier: MIT */
#include "thread/marks.h"

#include "base/clock.h"
#include "page/meta.h"

#include <string.h>

/* Small enough that twice a period fits in an int32_t. */
#define MAX_PERIOD ((size_t)1 << 29)

#define BITS_BYTES ((2 * KMEM_MAX_SHEAF_CAPACITY / 64 + 1) * sizeof(uint64_t))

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

/* Marks the one that `draw` chooses among the entries below `index`. */
static void mark_below(struct marks *marks, size_t index, struct draw draw)
{
    marks->next_drawn = (int32_t)index - 1 - (int32_t)draw.before;
    marks->after_drawn = draw.after;
}

/* Just above the highest mark, in a sheaf with `stock` objects. */
static intptr_t floor_of(const struct marks *marks, size_t stock)
{
    size_t above = marks->next_drawn < 0 ? 0 : (size_t)marks->next_drawn + 1;

    if (marks->put_back) {
        size_t word = stock / 64;

        while (!marks->put_back_bits[word])
            word--;
        above = word * 64 + floor_log2(marks->put_back_bits[word]) + 1;
    }
    return (intptr_t)((void **)marks->start + above);
}

static void set_period(struct marks *marks, uint32_t period)
{
    marks->period = period;
    marks->start = 0;
    marks->turn += (uint32_t)clock_ns();
    if (period)
        marks->loose = next_draw(marks, 0);
}

static void forget_marks(struct marks *marks)
{
    if (marks->put_back)
        memset(marks->put_back_bits, 0, BITS_BYTES);
    marks->put_back = 0;
    marks->start = 0;
}

void marks_open(struct marks *marks, const struct watch *watch, const struct layout *layout,
                struct kmem_slot *wanted, uintptr_t old_top)
{
    const uint32_t period = watch_period(watch, layout);
    const bool sees_every_pop = layout->record || peek(&watch->guard_countdown);
    const bool sees_every_push = layout->record || peek(&watch->catches_up);

    if (period != marks->period)
        set_period(marks, period);

    const bool was_used_up = marks_are_drawn(marks) && old_top == marks->start;
    forget_marks(marks);
    if (!period && !sees_every_pop)
        return;
    if (!wanted->limit) { /* there is no sheaf, so every call must take the lock */
        wanted->floor = 0;
        return;
    }
    marks->start = (uintptr_t)wanted->floor;
    marks->capacity = (uint32_t)((wanted->limit - marks->start) / sizeof(void *));
    if (sees_every_pop) {
        marks->floor = FLOOR_WATCHED;
    } else {
        /* If the last sheaf ran out before its next mark, the remaining distance carries over. */
        const struct draw rest = {(uint32_t)(-1 - marks->next_drawn), marks->after_drawn};

        mark_below(marks, (wanted->top - marks->start) / sizeof(void *),
                   was_used_up ? rest : next_draw(marks, 0));
        marks->floor = floor_of(marks, 0);
    }
    wanted->floor = marks->floor;
    if (sees_every_push)
        wanted->limit = 0;
}

void marks_destroy(struct marks *marks)
{
    if (marks->put_back_bits)
        meta_free(marks->put_back_bits, BITS_BYTES);
}

/* It fails only if the slot has been closed, and then the locked path starts afresh. */
static void move_floor(struct marks *marks, struct kmem_slot *slot)
{
    intptr_t expected = marks->floor;

    marks->floor = floor_of(marks, marks_stock(marks, slot));
    PAUSE(PAUSE_MARK_MOVE);
    __atomic_compare_exchange_n(&slot->floor, &expected, marks->floor, false, __ATOMIC_SEQ_CST,
                                __ATOMIC_SEQ_CST);
}

bool marks_take(struct marks *marks, struct kmem_slot *slot)
{
    const size_t index = marks_stock(marks, slot);

    if ((intptr_t)((void **)marks->start + index) >= marks->floor)
        return false;
    if (marks->put_back) {
        marks->put_back_bits[index / 64] &= ~((uint64_t)1 << index % 64);
        marks->put_back--;
    } else {
        mark_below(marks, index, next_draw(marks, marks->after_drawn));
    }
    move_floor(marks, slot);
    return true;
}

void marks_put(struct marks *marks, struct kmem_slot *slot)
{
    const size_t index = marks_stock(marks, slot) - 1;

    if (!marks->put_back_bits && !(marks->put_back_bits = meta_zalloc(BITS_BYTES, true)))
        return;
    marks->put_back_bits[index / 64] |= (uint64_t)1 << index % 64;
    marks->put_back++;
    move_floor(marks, slot);
}
