/* SPDX-License-Identifier: MIT */
#include "debug/inspect.h"

#include "base/log.h"
#include "base/sanitizer.h"
#include "debug/fault.h"
#include "debug/track.h"

#include <string.h>
#include <unistd.h>

#define RED_FREE 0xbb
#define RED_LIVE 0xcc
#define POISON 0x6b
#define POISON_END 0xa5
#define PADDING 0x5a

/* A large alignment leaves whole pages of padding, which are better left untouched. */
#define MAX_PADDING 256
#define MAX_AREAS 6

/* Bytes near an object that the program may not touch in its present state. */
struct area {
    ptrdiff_t offset;
    size_t length;
    uint8_t pattern;
    bool painted;
    const char *fault;
};

static size_t list_areas(const struct layout *layout, const struct record *record,
                         struct area *areas)
{
    const bool live = record->state == OBJECT_LIVE;
    const bool red = layout->flags & SLAB_RED_ZONE, poison = layout->flags & SLAB_POISON;
    const uint8_t red_pattern = live ? RED_LIVE : RED_FREE;
    const size_t size = layout->size;
    const size_t padding = layout->stride - layout->left_red - layout->record_end;
    size_t count = 0;

    areas[count++] = (struct area){-(ptrdiff_t)layout->left_red, layout->left_red, red_pattern, red,
                                   "left red zone overwritten"};
    if (live) {
        areas[count++] = (struct area){(ptrdiff_t)record->requested, size - record->requested,
                                       RED_LIVE, red, "write past the size asked for"};
    } else if (!(layout->flags & SLAB_TYPESAFE_BY_RCU)) {
        areas[count++] = (struct area){0, size - 1, POISON, poison, "write after free"};
        areas[count++] =
            (struct area){(ptrdiff_t)size - 1, 1, POISON_END, poison, "write after free"};
    }
    areas[count++] = (struct area){(ptrdiff_t)size, layout->red_end - size, red_pattern, red,
                                   "right red zone overwritten"};
    areas[count++] = (struct area){(ptrdiff_t)layout->record_end, min_size(padding, MAX_PADDING),
                                   PADDING, red || poison, "padding overwritten"};
    return count;
}

static void forbid_areas(const char *object, const struct area *areas, size_t count)
{
    /* Backward: AddressSanitizer can forbid only the end of an 8-byte word. */
    while (count--)
        sanitizer_forbid(object + areas[count].offset, areas[count].length);
}

static void paint(const struct layout *layout, char *object)
{
    struct area areas[MAX_AREAS];
    const size_t count = list_areas(layout, record_of(layout, object), areas);

    for (const struct area *area = areas; area < areas + count; area++) {
        if (area->painted) {
            sanitizer_allow(object + area->offset, area->length);
            memset(object + area->offset, area->pattern, area->length);
        }
    }
    forbid_areas(object, areas, count);
}

static bool is_intact(struct layout *layout, const char *object, const struct area *area)
{
    const uint8_t *const bytes = (const uint8_t *)object + area->offset;
    size_t first = 0, end = area->length;

    sanitizer_allow(bytes, area->length);
    while (first < end && bytes[first] == area->pattern)
        first++;
    if (first == end)
        return true;
    while (bytes[end - 1] == area->pattern)
        end--;
    fault_report(layout, &(struct fault){.what = area->fault,
                                         .object = object,
                                         .offset = area->offset + (ptrdiff_t)first,
                                         .damaged = end - first,
                                         .expected = area->pattern,
                                         .found = bytes[first]});
    return false;
}

/* Judges the object as if it were in the state of `record`. */
static unsigned check_areas(struct layout *layout, char *object, const struct record *record)
{
    struct area areas[MAX_AREAS];
    const size_t count = list_areas(layout, record, areas);
    const char *last_fault = NULL;
    unsigned faults = 0;

    for (const struct area *area = areas; area < areas + count; area++) {
        const bool repeats = last_fault && strcmp(last_fault, area->fault) == 0;

        if (area->painted && !repeats && !is_intact(layout, object, area)) {
            last_fault = area->fault;
            faults++;
        }
    }
    forbid_areas(object, areas, count);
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
    const struct record guess = {likely_state, layout->size};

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
    paint(layout, object);
}

static bool passes(struct layout *layout, void *object, enum object_state expected)
{
    if (check(layout, object, expected) == 0)
        return true;
    fault_stop();
    record_of(layout, object)->state = OBJECT_ASIDE;
    return false;
}

static void trace(const struct layout *layout, const char *event, const void *object)
{
    if (layout->flags & SLAB_TRACE)
        log_line(KMEM_LOG_TRACE, layout->name, "%s %p by thread %d", event, object, gettid());
}

bool inspect_alloc(struct layout *layout, void *object, size_t requested, const struct track *track)
{
    struct record *const record = record_of(layout, object);

    if (record->state == OBJECT_LIVE || record->state == OBJECT_ASIDE) {
        fault_raise(layout,
                    &(struct fault){.what = "object on a free list is not free", .object = object});
        return false;
    }
    if (!passes(layout, object, OBJECT_FREE))
        return false;
    record->state = OBJECT_LIVE;
    record->requested = requested;
    track_store(layout, object, EVENT_ALLOC, track);
    sanitizer_block_alloc(object, requested, layout->keeps_contents);
    paint(layout, object);
    trace(layout, "alloc", object);
    return true;
}

enum verdict inspect_free(struct layout *layout, void *object, const struct track *track)
{
    struct record *const record = record_of(layout, object);

    if (record->state == OBJECT_FREE || record->state == OBJECT_ASIDE) {
        fault_double_free(layout, object);
        return VERDICT_NOT_HELD;
    }
    const bool intact = passes(layout, object, OBJECT_LIVE);
    sanitizer_block_free(object, layout->size, layout->flags & SLAB_TYPESAFE_BY_RCU);
    if (!intact)
        return VERDICT_SET_ASIDE;
    record->state = OBJECT_FREE;
    track_store(layout, object, EVENT_FREE, track);
    paint(layout, object);
    trace(layout, "free", object);
    return VERDICT_FREED;
}
