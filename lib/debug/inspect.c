/* SPDX-License-Identifier: MIT */
#include "debug/inspect.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/testpoint.h"
#include "debug/pattern.h"
#include "debug/profile.h"
#include "debug/track.h"
#include "page/map.h"

#include <unistd.h>

/* A large alignment leaves whole pages of padding, which are better left untouched. */
#define MAX_PADDING 256
#define AREAS 5
#define CLAIM_SPINS 1000

/* Unrolled, the table of areas turns into straight code. */
#define for_each_area(index) _Pragma("GCC unroll 5") for (size_t index = 0; index < AREAS; index++)

struct areas {
    struct area at[AREAS]; /* by rising address */
};

static ALWAYS_INLINE struct areas areas_of(const struct layout *layout, bool live, size_t requested)
{
    const bool red = layout->flags & SLAB_RED_ZONE, poison = layout->flags & SLAB_POISON;
    const bool readable = layout->flags & SLAB_TYPESAFE_BY_RCU;
    const uint8_t red_pattern = live ? RED_LIVE : RED_FREE;
    const size_t size = layout->size;
    const size_t padding = layout->stride - layout->left_red - layout->record_end;

    return (struct areas){{
        {-(ptrdiff_t)layout->left_red, layout->left_red, red_pattern, red,
         "left red zone overwritten"},
        live ? (struct area){(ptrdiff_t)requested, size - requested, RED_LIVE, red,
                             "write past the size asked for"}
             : (struct area){0, readable ? 0 : size - 1, POISON, poison, "write after free"},
        {(ptrdiff_t)size - 1, !live && !readable, POISON_END, poison, "write after free"},
        {(ptrdiff_t)size, layout->red_end - size, red_pattern, red, "right red zone overwritten"},
        {(ptrdiff_t)layout->record_end, min_size(padding, MAX_PADDING), PADDING, red || poison,
         "padding overwritten"},
    }};
}

/* Opens the painted areas to the library, or closes all of them to the program. */
NOINLINE static void tell_checker(const struct layout *layout, const char *object,
                                  const struct record *record, bool open)
{
    const struct areas areas = areas_of(layout, record->state == OBJECT_LIVE, record->requested);

    /* Backward: AddressSanitizer can forbid only the end of an 8-byte word. */
    for (const struct area *area = areas.at + AREAS; area-- > areas.at;) {
        if (area->length && !open)
            sanitizer_forbid(object + area->offset, area->length);
        else if (area->length && area->painted)
            sanitizer_allow(object + area->offset, area->length);
    }
}

static ALWAYS_INLINE void paint(const struct layout *layout, char *object, bool live)
{
    const struct record *const record = record_of(layout, object);

    if (unlikely(sanitizer_checks_memory()))
        tell_checker(layout, object, record, true);
    const struct areas areas = areas_of(layout, live, record->requested);
    for_each_area(i)
    {
        if (areas.at[i].painted)
            area_paint(object, &areas.at[i]);
    }
    if (unlikely(sanitizer_checks_memory()))
        tell_checker(layout, object, record, false);
}

/* Judges the object as if it were in the state of `record`. */
static unsigned check_areas(struct layout *layout, char *object, const struct record *record)
{
    const struct areas areas = areas_of(layout, record->state == OBJECT_LIVE, record->requested);
    const char *last_fault = NULL;
    unsigned faults = 0;

    tell_checker(layout, object, record, true);
    for (const struct area *area = areas.at; area < areas.at + AREAS; area++) {
        const bool repeats = last_fault && strcmp(last_fault, area->fault) == 0;

        if (area->painted && !repeats && !area_is_intact(object, area)) {
            const struct fault fault = area_fault(object, area);

            fault_report(layout, &fault);
            last_fault = area->fault;
            faults++;
        }
    }
    tell_checker(layout, object, record, false);
    return faults;
}

static bool is_sound(const struct layout *layout, const struct record *record)
{
    return (record->state == OBJECT_LIVE || record->state == OBJECT_FREE) &&
           record->requested <= layout->size;
}

/* An overflow that ran through the red zone into the record is reported as both. */
static unsigned check(struct layout *layout, char *object, enum object_state likely_state)
{
    const struct record *const record = record_of(layout, object);
    const struct record guess = {.state = likely_state, .requested = layout->size};

    if (is_sound(layout, record))
        return check_areas(layout, object, record);
    const unsigned faults = likely_state == OBJECT_ASIDE ? 0 : check_areas(layout, object, &guess);
    fault_report(layout, &(struct fault){.what = "debugging record overwritten", .object = object});
    return faults + 1;
}

unsigned inspect_check(struct layout *layout, void *object)
{
    if (record_of(layout, object)->state == OBJECT_ASIDE)
        return 0;
    return check(layout, object, OBJECT_ASIDE);
}

void inspect_init(const struct layout *layout, void *object)
{
    struct record *const record = record_of(layout, object);

    memset(record, 0, layout->record_end - layout->record);
    record->state = OBJECT_FREE;
    freeptr_set(&layout->freeptr, object, NULL);
    paint(layout, object, false);
}

void inspect_wait_for_claim(const struct layout *layout, const void *object)
{
    for (unsigned spins = 0; !inspect_try_claim(layout, object); spins++) {
        if (spins >= CLAIM_SPINS)
            sleep_us(20);
    }
}

static bool set_aside(const struct layout *layout, void *object)
{
    fault_stop();
    record_of(layout, object)->state = OBJECT_ASIDE;
    return false;
}

/* A quick look first. Only what fails that is examined, and reported. */
static ALWAYS_INLINE bool passes(struct layout *layout, char *object, enum object_state expected)
{
    const struct record *const record = record_of(layout, object);
    const struct areas areas = areas_of(layout, expected == OBJECT_LIVE, record->requested);
    bool intact =
        record->state == expected && is_sound(layout, record) && !sanitizer_checks_memory();

    for_each_area(i) intact =
        intact && (!areas.at[i].painted || area_is_intact(object, &areas.at[i]));
    return likely(intact) || check(layout, object, expected) == 0 || set_aside(layout, object);
}

/* Nothing follows the link of an object in a sheaf, but damage to it is still a sign of a bug. */
static bool has_plausible_link(struct layout *layout, void *object)
{
    const uintptr_t link = (uintptr_t)freeptr_get(&layout->freeptr, object);

    if (likely(link >> ADDRESS_BITS == 0 && link % sizeof(void *) == 0))
        return true;
    const struct fault fault = fault_in_freeptr(layout, object);
    fault_report(layout, &fault);
    return set_aside(layout, object);
}

static void trace(const struct layout *layout, const char *event, const void *object)
{
    if (unlikely(layout->flags & SLAB_TRACE))
        log_line(KMEM_LOG_TRACE, layout->name, "%s %p by thread %d", event, object, gettid());
}

bool inspect_alloc(struct layout *layout, void *object, size_t requested, const struct track *track)
{
    struct record *const record = record_of(layout, object);

    if (unlikely(record->state == OBJECT_LIVE || record->state == OBJECT_ASIDE)) {
        fault_raise(layout,
                    &(struct fault){.what = "object on a free list is not free", .object = object});
        return false;
    }
    if (!passes(layout, object, OBJECT_FREE) || !has_plausible_link(layout, object))
        return false;
    record->state = OBJECT_LIVE;
    record->requested = requested;
    track_store(tracks_of(layout, object), EVENT_ALLOC, track);
    if (unlikely(sanitizer))
        sanitizer_block_alloc(object, requested, layout->keeps_contents);
    PAUSE(PAUSE_INSPECT_REPAINT);
    paint(layout, object, true);
    trace(layout, "alloc", object);
    return true;
}

enum verdict inspect_free(struct layout *layout, void *object, const struct track *track)
{
    struct record *const record = record_of(layout, object);

    if (unlikely(record->state == OBJECT_FREE || record->state == OBJECT_ASIDE)) {
        fault_double_free(layout, object);
        return VERDICT_NOT_HELD;
    }
    if (unlikely(record->sample.weight) && is_sound(layout, record))
        profile_remove(&record->sample, layout->size);
    const bool intact = passes(layout, object, OBJECT_LIVE);
    if (unlikely(sanitizer))
        sanitizer_block_free(object, layout->size, layout->flags & SLAB_TYPESAFE_BY_RCU);
    if (!intact)
        return VERDICT_SET_ASIDE;
    record->state = OBJECT_FREE;
    track_store(tracks_of(layout, object), EVENT_FREE, track);
    freeptr_set(&layout->freeptr, object, NULL);
    PAUSE(PAUSE_INSPECT_REPAINT);
    paint(layout, object, false);
    trace(layout, "free", object);
    return VERDICT_FREED;
}
