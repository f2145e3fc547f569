/* SPDX-License-Identifier: MIT */
#include "debug/inspect.h"

#include "base/clock.h"
#include "base/lock.h"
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
#define ALL_PATTERNS (SLAB_RED_ZONE | SLAB_POISON)
#define CLAIM_SPINS 1000

/* Unrolling a loop over the areas lets the compiler do without the table. */
#define UNROLLED _Pragma("GCC unroll 5")

struct areas {
    struct area at[AREAS]; /* by rising address */
};

/* `flags` are the layout's. A caller that passes a constant gets most of the table for free. */
static ALWAYS_INLINE struct areas areas_of(const struct layout *layout, slab_flags_t flags,
                                           bool live, size_t requested)
{
    const bool red = flags & SLAB_RED_ZONE, poison = flags & SLAB_POISON;
    const bool readable = flags & SLAB_TYPESAFE_BY_RCU;
    const uint8_t red_pattern = live ? RED_LIVE : RED_FREE;
    const size_t size = layout->size;
    const size_t right_red = red ? RED_ZONE_BYTES + -size % 8 : layout->red_end - size;
    const size_t left_red = layout->left_red ? RED_ZONE_BYTES : 0; /* a large block has none */
    const size_t padding = layout->stride - layout->left_red - layout->record_end;

    return (struct areas){{
        {-(ptrdiff_t)left_red, left_red, red_pattern, red, "left red zone overwritten"},
        live ? (struct area){(ptrdiff_t)requested, size - requested, RED_LIVE, red,
                             "write past the size asked for"}
             : (struct area){0, readable ? 0 : size - 1, POISON, poison, "write after free"},
        {(ptrdiff_t)size - 1, !live && !readable, POISON_END, poison, "write after free"},
        {(ptrdiff_t)size, right_red, red_pattern, red, "right red zone overwritten"},
        {(ptrdiff_t)layout->record_end, min_size(padding, MAX_PADDING), PADDING, red || poison,
         "padding overwritten"},
    }};
}

/* Opens the painted areas to the library, or closes all of them to the program. */
static void tell_checker(const struct layout *layout, const char *object,
                         const struct record *record, bool open)
{
    if (!sanitizer_checks_memory())
        return;
    const struct areas areas =
        areas_of(layout, layout->flags, record->state == OBJECT_LIVE, record->requested);

    /* Backward: AddressSanitizer can forbid only the end of an 8-byte word. */
    for (const struct area *area = areas.at + AREAS; area-- > areas.at;) {
        if (area->length && !open)
            sanitizer_forbid(object + area->offset, area->length);
        else if (area->length && area->painted)
            sanitizer_allow(object + area->offset, area->length);
    }
}

static ALWAYS_INLINE void paint_areas(char *object, struct areas areas, size_t count)
{
    UNROLLED
    for (size_t i = 0; i < count; i++) {
        if (areas.at[i].painted)
            area_paint(object, &areas.at[i]);
    }
}

static ALWAYS_INLINE bool are_intact(const char *object, struct areas areas)
{
    UNROLLED
    for (size_t i = 0; i < AREAS; i++) {
        if (areas.at[i].painted && unlikely(!area_is_intact(object, &areas.at[i])))
            return false;
    }
    return true;
}

/* Paints the patterns of a live or a free object, as its record says. */
NOINLINE static void paint(const struct layout *layout, char *object)
{
    const struct record *const record = record_of(layout, object);
    const bool live = record->state == OBJECT_LIVE;

    tell_checker(layout, object, record, true);
    paint_areas(object, areas_of(layout, layout->flags, live, record->requested), AREAS);
    tell_checker(layout, object, record, false);
}

/* Checks the object as if it were in the state of `record`. */
static unsigned check_areas(struct layout *layout, char *object, const struct record *record)
{
    const struct areas areas =
        areas_of(layout, layout->flags, record->state == OBJECT_LIVE, record->requested);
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
    sanitizer_acquire(record_of(layout, object)); /* the release of a slab makes no claims */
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
    paint(layout, object);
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

static bool passes(struct layout *layout, char *object, enum object_state expected)
{
    return check(layout, object, expected) == 0 || set_aside(layout, object);
}

/* An object in a sheaf does not need its free pointer, but damage to that still shows a bug. */
static inline bool has_plausible_link(const struct layout *layout, const void *object)
{
    const uintptr_t link = (uintptr_t)freeptr_get(&layout->freeptr, object);

    return likely(link >> ADDRESS_BITS == 0 && link % sizeof(void *) == 0);
}

static void trace(const struct layout *layout, const char *event, const void *object)
{
    if (layout->flags & SLAB_TRACE)
        log_line(KMEM_LOG_TRACE, layout->name, "%s %p by thread %d", event, object, gettid());
}

static inline void record_alloc(const struct layout *layout, void *object, size_t requested,
                                const struct track *track)
{
    record_of(layout, object)->state = OBJECT_LIVE;
    record_of(layout, object)->requested = requested;
    track_store(tracks_of(layout, object), EVENT_ALLOC, track);
    PAUSE(PAUSE_INSPECT_REPAINT);
}

static inline void record_free(const struct layout *layout, void *object, const struct track *track)
{
    record_of(layout, object)->state = OBJECT_FREE;
    track_store(tracks_of(layout, object), EVENT_FREE, track);
    freeptr_set(&layout->freeptr, object, NULL);
    PAUSE(PAUSE_INSPECT_REPAINT);
}

static bool judge_alloc(struct layout *layout, void *object, size_t requested,
                        const struct track *track)
{
    const uint32_t state = record_of(layout, object)->state;

    if (state == OBJECT_LIVE || state == OBJECT_ASIDE) {
        fault_raise(layout,
                    &(struct fault){.what = "object on a free list is not free", .object = object});
        return false;
    }
    if (!passes(layout, object, OBJECT_FREE))
        return false;
    if (!has_plausible_link(layout, object)) {
        const struct fault fault = fault_in_freeptr(layout, object);

        fault_report(layout, &fault);
        return set_aside(layout, object);
    }
    record_alloc(layout, object, requested, track);
    sanitizer_block_alloc(object, requested, layout->keeps_contents);
    paint(layout, object);
    return true;
}

static enum verdict judge_free(struct layout *layout, void *object, const struct track *track)
{
    struct record *const record = record_of(layout, object);

    if (record->state == OBJECT_FREE || record->state == OBJECT_ASIDE) {
        fault_double_free(layout, object);
        return VERDICT_NOT_HELD;
    }
    if (is_sound(layout, record))
        profile_remove(&record->sample, layout->size);
    const bool intact = passes(layout, object, OBJECT_LIVE);
    sanitizer_block_free(object, layout->size, layout->flags & SLAB_TYPESAFE_BY_RCU);
    if (!intact)
        return VERDICT_SET_ASIDE;
    record_free(layout, object, track);
    paint(layout, object);
    return VERDICT_FREED;
}

/* These two delay a report until the claim has ended, as a crash handler may use the object. */
NOINLINE static bool alloc_carefully(struct layout *layout, void *object, size_t requested,
                                     const struct track *track)
{
    lock_begin_section();
    const bool sound = judge_alloc(layout, object, requested, track);
    inspect_release(layout, object);
    lock_end_section();
    if (sound)
        trace(layout, "alloc", object);
    return sound;
}

NOINLINE static enum verdict free_carefully(struct layout *layout, void *object,
                                            const struct track *track)
{
    lock_begin_section();
    const enum verdict verdict = judge_free(layout, object, track);
    inspect_release(layout, object);
    lock_end_section();
    if (verdict == VERDICT_FREED)
        trace(layout, "free", object);
    return verdict;
}

/*
 * These two handle the common case, in which there is nothing to report. Otherwise they change
 * nothing and return false. They do not repaint the padding, which they have found intact.
 */
static ALWAYS_INLINE bool alloc_quickly(const struct layout *layout, slab_flags_t flags,
                                        void *object, size_t requested, const struct track *track)
{
    const struct record *const record = record_of(layout, object);

    if (unlikely(record->state != OBJECT_FREE || record->requested > layout->size) ||
        !has_plausible_link(layout, object) ||
        !are_intact(object, areas_of(layout, flags, false, 0)))
        return false;
    record_alloc(layout, object, requested, track);
    paint_areas(object, areas_of(layout, flags, true, requested), AREAS - 1);
    inspect_release(layout, object);
    return true;
}

static ALWAYS_INLINE bool free_quickly(const struct layout *layout, slab_flags_t flags,
                                       void *object, const struct track *track)
{
    const struct record *const record = record_of(layout, object);

    if (unlikely(record->state != OBJECT_LIVE || record->requested > layout->size ||
                 record->sample.weight) ||
        !are_intact(object, areas_of(layout, flags, true, record->requested)))
        return false;
    record_free(layout, object, track);
    paint_areas(object, areas_of(layout, flags, false, 0), AREAS - 1);
    inspect_release(layout, object);
    return true;
}

/* True if neither the log nor a memory checker has to hear of each call. */
static inline bool is_quiet(const struct layout *layout)
{
    return likely(!(layout->flags & SLAB_TRACE) && !sanitizer_checks_memory());
}

/* A TYPESAFE object is never poisoned, so that flag makes no difference here. */
static inline bool has_all_patterns(const struct layout *layout)
{
    return (layout->flags & ALL_PATTERNS) == ALL_PATTERNS;
}

bool inspect_alloc(struct layout *layout, void *object, size_t requested, const struct track *track)
{
    if (is_quiet(layout) &&
        (has_all_patterns(layout) ? alloc_quickly(layout, ALL_PATTERNS, object, requested, track)
                                  : alloc_quickly(layout, layout->flags, object, requested, track)))
        return true;
    return alloc_carefully(layout, object, requested, track);
}

enum verdict inspect_free(struct layout *layout, void *object, const struct track *track)
{
    if (is_quiet(layout) &&
        (has_all_patterns(layout) ? free_quickly(layout, ALL_PATTERNS, object, track)
                                  : free_quickly(layout, layout->flags, object, track)))
        return VERDICT_FREED;
    return free_carefully(layout, object, track);
}
