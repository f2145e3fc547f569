/* SPDX-License-Identifier: MIT */
#include "page/extent.h"

#include "options/options.h"
#include "page/kept.h"
#include "page/meta.h"
#include "page/zone.h"

#include <string.h>

#define HUGE_PAGE_BYTES (2 * MIB)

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

/*
 * Extents of mixed sizes leave gaps between them, which later ones fit into. So the kept extents
 * are surplus only beyond a third of what is in use. With a smaller share, a program that replaces
 * its buffers at random faults many of their pages again: for 16 of 5 to 25 MiB, 11% with a
 * quarter, and 2% with a third.
 */
size_t extent_give_back(size_t bytes)
{
    size_t kept = 0, used = 0;

    for (unsigned node = 0; node < node_count; node++) {
        kept += kept_bytes(node);
        used += peek(&usage[node].bytes);
    }
    return kept > used / 3 ? kept_give_back(min_size(bytes, kept - used / 3)) : 0;
}

/* False, with the extent as it was, if `start` is NULL. */
static bool place(struct extent *extent, char *start, size_t bytes)
{
    if (start) {
        extent->start = pointer_hide(start);
        extent->bytes = bytes;
    }
    return start != NULL;
}

static bool take_run(struct extent *extent, size_t bytes, size_t align)
{
    const struct pages pages = pages_alloc(
        ARENA_OF(extent->node, (extent->gfp & GFP_DMA) != 0) + (extent->away ? ARENA_AWAY : 0),
        bytes, align, extent->gfp & GFP_NOWAIT ? 0 : PAGES_MAY_MAP);

    extent->own_mapping = !pages.start;
    extent->touched = pages.zeroed ? 0 : bytes;
    return place(extent, pages.start, bytes);
}

/* The kernel makes a huge page only where all of it lies inside a mapping. */
static bool map_pages(struct extent *extent, size_t bytes, size_t align)
{
    if (options.huge_pages_always && bytes >= HUGE_PAGE_BYTES) {
        bytes = align_up(bytes, HUGE_PAGE_BYTES);
        align = max_size(align, HUGE_PAGE_BYTES);
    }
    return place(extent, zone_map(extent->node, bytes, align, PLACE_EXTENT), bytes);
}

static bool take_kept(struct extent *extent, const struct extent_spec *spec)
{
    char *const start = kept_take(spec->node, spec->bytes, spec->align, spec->growing);

    if (start)
        extent->touched =
            (spec->gfp & __GFP_ZERO) && os_purge(start, spec->bytes) ? 0 : spec->bytes;
    return place(extent, start, spec->bytes);
}

static bool take_new_mapping(struct extent *extent, const struct extent_spec *spec)
{
    const size_t roomy = with_room(spec->bytes);

    if (spec->gfp & GFP_NOWAIT)
        return false;
    extent_give_back(spec->bytes);
    /* Aligned like this, a growing extent need not move for any size that fits in its room. */
    return (spec->growing && map_pages(extent, roomy, (size_t)1 << ceil_log2(roomy))) ||
           map_pages(extent, spec->bytes, spec->align);
}

static bool fits_chunk(const struct extent_spec *spec)
{
    return max_size(spec->bytes, spec->align) <= CHUNK_BYTES;
}

bool extent_wants_mapping(const struct extent_spec *spec)
{
    const size_t least = spec->growing ? GROWING_MAPPING_BYTES : HUGE_PAGE_BYTES;

    return !fits_chunk(spec) || (spec->bytes >= least && !spec->away);
}

/* If the preferred kind of pages cannot be had, the other kind will do. */
static bool take_pages(struct extent *extent, const struct extent_spec *spec)
{
    const bool wants_mapping = extent_wants_mapping(spec);

    if (wants_mapping && (take_kept(extent, spec) || take_new_mapping(extent, spec)))
        return true;
    if (!wants_mapping && spec->growing && take_run(extent, with_room(spec->bytes), spec->align))
        return true;
    return (fits_chunk(spec) && take_run(extent, spec->bytes, spec->align)) ||
           take_kept(extent, spec);
}

/* Under a memory checker every extent waits, since reuse would hide a use after free. */
static void give_back(struct extent *extent)
{
    if (extent->own_mapping || sanitizer_checks_memory()) {
        kept_add(extent);
        return;
    }
    pages_free(extent_start(extent), extent->bytes, false);
    meta_free(extent, sizeof(*extent));
}

/* `blocks` and `bytes` are changes. A decrease is a negative number, cast to size_t. */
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
                              .own_mapping = true, /* unless it gets a run */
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
        lock_acquire(&extents_lock);
        list_remove(&extent->link);
        lock_release(&extents_lock);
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

static bool remap(struct extent *extent, size_t bytes, size_t align)
{
    return place(
        extent, zone_remap(extent->node, extent_start(extent), extent->bytes, bytes, align), bytes);
}

/* A pinned extent is not remapped, because the kernel would pin its room too. */
static bool grow_mapping(struct extent *extent, size_t bytes, size_t align, gfp_t gfp)
{
    const size_t had = extent->bytes, roomy = max_size(with_room(bytes), had);

    if ((uintptr_t)extent_start(extent) % align == 0) {
        extent->bytes +=
            kept_take_at(extent->node, extent_start(extent) + had, bytes - had, roomy - had);
        if (extent->bytes > had) {
            extent->touched = extent->bytes;
            return true;
        }
    }
    if ((gfp & GFP_NOWAIT) || (extent->gfp & GFP_DMA))
        return false;
    extent_give_back(roomy - had);
    return remap(extent, roomy, align) || remap(extent, max_size(bytes, had), align);
}

/* A run that keeps growing is refused early, while the copy to a mapping is still cheap. */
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
    if (extent->own_mapping)
        zone_trim(extent->node, extent_start(extent), extent->bytes, bytes);
    else
        pages_free(extent_start(extent) + bytes, extent->bytes - bytes, false);
    extent->bytes = bytes;
}

/* The held pages of a GFP_DMA extent are pinned, and its room is not. */
static bool repin(const struct extent *extent, size_t bytes)
{
    if (!(extent->gfp & GFP_DMA) || bytes == extent->held)
        return true;
    if (bytes > extent->held)
        return os_pin(extent_start(extent) + extent->held, bytes - extent->held);
    os_unpin(extent_start(extent) + bytes, extent->held - bytes);
    return true;
}

bool extent_resize(struct extent *extent, size_t size, gfp_t gfp)
{
    const size_t bytes = align_up(size, page_size), align = extent_align(size);
    const bool must_grow = bytes > extent->bytes || (uintptr_t)extent_start(extent) % align != 0;
    const bool should_trim = bytes < extent->held && extent->bytes > with_room(bytes);

    /* First, because another thread may get these addresses as soon as they are given up. */
    if (must_grow || should_trim)
        map_set(extent_start(extent), extent->bytes, NULL, 0);
    const bool done = (!must_grow || grow(extent, bytes, align, gfp)) && repin(extent, bytes);
    if (done && should_trim)
        trim(extent, bytes);
    if (must_grow || should_trim)
        map_set(extent_start(extent), extent->bytes, extent, 0);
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
    lock_acquire(&extents_lock);
    list_add(&tracked, &extent->link);
    lock_release(&extents_lock);
}

void extent_each_tracked(void (*visit)(const struct extent *extent, void *context), void *context)
{
    lock_acquire(&extents_lock);
    list_for_each (extent, &tracked, struct extent, link)
        visit(extent, context);
    lock_release(&extents_lock);
}

struct extent_usage extent_usage(unsigned node)
{
    return (struct extent_usage){peek(&usage[node].bytes), peek(&usage[node].reclaimable_bytes),
                                 kept_bytes(node), peek(&usage[node].kmalloc_blocks),
                                 peek(&usage[node].kmalloc_bytes)};
}

void extent_each_lock(lock_action *action)
{
    action(&extents_lock);
}
