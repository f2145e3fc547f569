/* SPDX-License-Identifier: MIT */
#include "page/extent.h"

#include "page/mapping.h"
#include "page/meta.h"
#include "page/pages.h"

#include <string.h>

/* From this size on a growing extent has a mapping of its own, so it is never copied again. */
#define GROWING_MAPPING_BYTES MIB

static struct list tracked = {&tracked, &tracked};

static struct {
    atomic_size_t bytes, reclaimable_bytes, kmalloc_blocks, kmalloc_bytes;
} usage[MAX_NODES];

/* Room in proportion makes the cost of growing step by step linear. Nothing touches the room. */
static size_t with_room(size_t bytes)
{
    return align_up(bytes + bytes / 4, page_size);
}

/* At this alignment, no size that fits in a mapping makes it move. */
static size_t align_for_growth(size_t bytes)
{
    return (size_t)1 << ceil_log2(bytes);
}

static bool take_run(struct extent *extent, size_t bytes, size_t align)
{
    const struct pages pages = pages_alloc(
        ARENA_OF(extent->node, (extent->gfp & GFP_DMA) != 0) + (extent->away ? ARENA_AWAY : 0),
        bytes, align, extent->gfp & GFP_NOWAIT ? 0 : PAGES_MAY_MAP);

    extent->start = pointer_hide(pages.start);
    extent->bytes = bytes;
    extent->touched = pages.zeroed ? 0 : bytes;
    return pages.start != NULL;
}

static bool take_mapping(struct extent *extent, const struct extent_spec *spec)
{
    const size_t roomy = with_room(spec->bytes);

    if (mapping_reuse(extent, spec->bytes, spec->align, spec->growing)) {
        if ((spec->gfp & __GFP_ZERO) && os_purge(extent_start(extent), extent->bytes))
            extent->touched = 0;
        return true;
    }
    if (spec->gfp & GFP_NOWAIT)
        return false;
    return (spec->growing && mapping_create(extent, roomy, align_for_growth(roomy))) ||
           mapping_create(extent, spec->bytes, spec->align);
}

static bool fits_chunk(const struct extent_spec *spec)
{
    return max_size(spec->bytes, spec->align) <= CHUNK_BYTES;
}

bool extent_wants_mapping(const struct extent_spec *spec)
{
    return !fits_chunk(spec) || (spec->growing && spec->bytes >= GROWING_MAPPING_BYTES);
}

static bool take_pages(struct extent *extent, const struct extent_spec *spec)
{
    extent->own_mapping = extent_wants_mapping(spec);
    if (extent->own_mapping && take_mapping(extent, spec))
        return true;
    if (!fits_chunk(spec))
        return false;
    extent->own_mapping = false;
    return (spec->growing && spec->bytes < GROWING_MAPPING_BYTES &&
            take_run(extent, with_room(spec->bytes), spec->align)) ||
           take_run(extent, spec->bytes, spec->align);
}

/* Under a memory checker every extent waits, since reuse would hide a use after free. */
static void give_back(struct extent *extent)
{
    if (extent->own_mapping || sanitizer_checks_memory()) {
        mapping_keep(extent);
        return;
    }
    pages_free(extent_start(extent), extent->bytes, false);
    meta_free(extent, sizeof(*extent));
}

/* Both are changes, which may be negative numbers as a size_t. */
static void count(const struct extent *extent, size_t blocks, size_t bytes)
{
    tally(&usage[extent->node].bytes, bytes);
    if (extent->gfp & __GFP_RECLAIMABLE)
        tally(&usage[extent->node].reclaimable_bytes, bytes);
    if (extent->of_kmalloc) {
        tally(&usage[extent->node].kmalloc_blocks, blocks);
        tally(&usage[extent->node].kmalloc_bytes, bytes);
    }
}

/* With __GFP_ZERO, what the program gains is cleared, unless it is known to be clear. */
static void hold(struct extent *extent, size_t bytes, gfp_t gfp)
{
    const size_t stale_end = min_size(bytes, extent->touched);

    if ((gfp & __GFP_ZERO) && stale_end > extent->held)
        memset(extent_start(extent) + extent->held, 0, stale_end - extent->held);
    count(extent, extent->held == 0, bytes - extent->held);
    extent->usable = extent->held = bytes;
    extent->touched = min_size(max_size(extent->touched, bytes), extent->bytes);
}

enum shortage extent_alloc(const struct extent_spec *spec, struct extent **created)
{
    const enum shortage failure = spec->gfp & GFP_NOWAIT ? SHORT_OF_SLABS : SHORT_OF_MEMORY;
    struct extent *const extent = meta_alloc(sizeof(*extent), !(spec->gfp & GFP_NOWAIT));

    if (!extent)
        return failure;
    *extent = (struct extent){.set = spec->set,
                              .gfp = spec->gfp,
                              .node = spec->node,
                              .growing = spec->growing,
                              .of_kmalloc = spec->of_kmalloc,
                              .away = spec->away};
    if (!take_pages(extent, spec)) {
        meta_free(extent, sizeof(*extent));
        return failure;
    }
    if ((spec->gfp & GFP_DMA) && !os_pin(extent_start(extent), spec->bytes)) {
        give_back(extent);
        return SHORT_OF_MEMLOCK;
    }
    sanitizer_allow(extent_start(extent), spec->bytes);
    hold(extent, spec->bytes, spec->gfp);
    map_set(extent_start(extent), extent->bytes, extent, 0);
    *created = extent;
    return SHORT_OF_NOTHING;
}

void extent_free(struct extent *extent)
{
    if (extent->tracked) {
        lock_acquire(&kept_lock);
        list_remove(&extent->link);
        lock_release(&kept_lock);
    }
    sanitizer_forbid(extent_start(extent), extent->bytes);
    map_set(extent_start(extent), extent->bytes, NULL, 0);
    count(extent, SIZE_MAX, -extent->held);
    if (extent->gfp & GFP_DMA)
        os_unpin(extent_start(extent), extent->held);
    give_back(extent);
}

static bool extend_run(struct extent *extent, size_t bytes)
{
    if (bytes > CHUNK_BYTES)
        return false;
    const struct pages more =
        pages_extend(extent_start(extent), extent->bytes, bytes - extent->bytes);
    if (!more.start)
        return false;
    extent->bytes = bytes;
    if (!more.zeroed)
        extent->touched = bytes;
    return true;
}

static bool grow_mapping(struct extent *extent, size_t bytes, size_t align, gfp_t gfp)
{
    const size_t roomy = max_size(with_room(bytes), extent->bytes);
    const bool may_stay = (uintptr_t)extent_start(extent) % align == 0;

    if (may_stay && mapping_absorb(extent, bytes, roomy))
        return true;
    return !(gfp & GFP_NOWAIT) && (mapping_grow(extent, roomy, align) ||
                                   mapping_grow(extent, max_size(bytes, extent->bytes), align));
}

/* A run that is copied to a mapping early has cost less than one that outgrows its chunk. */
static bool grow(struct extent *extent, size_t bytes, size_t align, gfp_t gfp)
{
    if (extent->own_mapping)
        return grow_mapping(extent, bytes, align, gfp);
    if (extent->growing && bytes >= GROWING_MAPPING_BYTES)
        return false;
    return (uintptr_t)extent_start(extent) % align == 0 &&
           (extend_run(extent, with_room(bytes)) || extend_run(extent, bytes));
}

static void trim(struct extent *extent, size_t bytes)
{
    if (extent->own_mapping) {
        mapping_trim(extent, bytes);
        return;
    }
    pages_free(extent_start(extent) + bytes, extent->bytes - bytes, false);
    extent->bytes = bytes;
}

bool extent_resize(struct extent *extent, size_t size, gfp_t gfp)
{
    const size_t bytes = align_up(size, page_size), align = extent_align(size);
    const bool must_grow = bytes > extent->bytes || (uintptr_t)extent_start(extent) % align != 0;
    const bool should_trim = bytes < extent->held && extent->bytes > with_room(bytes);
    bool done = true;

    if (must_grow || should_trim) {
        /* First, because another thread may get these addresses as soon as they are given up. */
        map_set(extent_start(extent), extent->bytes, NULL, 0);
        done = !must_grow || grow(extent, bytes, align, gfp);
        if (done && should_trim)
            trim(extent, bytes);
        map_set(extent_start(extent), extent->bytes, extent, 0);
    }
    if (done && bytes != extent->held)
        hold(extent, bytes, gfp);
    return done;
}

bool extent_copy(const void *address, struct extent *copy)
{
    const struct extent *const extent = extent_of(address);

    if (!extent)
        return false;
    *copy = *extent; /* descriptors stay mapped */
    return extent_of(address) == extent && copy->node < node_count &&
           (uintptr_t)address - (uintptr_t)extent_start(copy) < copy->held;
}

void extent_track(struct extent *extent, uint32_t stack)
{
    extent->stack = stack;
    extent->tracked = true;
    lock_acquire(&kept_lock);
    list_add(&tracked, &extent->link);
    lock_release(&kept_lock);
}

void extent_each_tracked(void (*visit)(const struct extent *extent, void *context), void *context)
{
    lock_acquire(&kept_lock);
    list_for_each (extent, &tracked, struct extent, link)
        visit(extent, context);
    lock_release(&kept_lock);
}

struct extent_usage extent_usage(unsigned node)
{
    return (struct extent_usage){peek(&usage[node].bytes), peek(&usage[node].reclaimable_bytes),
                                 mapping_kept_bytes(node), peek(&usage[node].kmalloc_blocks),
                                 peek(&usage[node].kmalloc_bytes)};
}

void extent_each_lock(lock_action *action)
{
    action(&kept_lock);
}
