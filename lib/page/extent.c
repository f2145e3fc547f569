/* SPDX-License-Identifier: MIT */
#include "page/extent.h"

#include "page/meta.h"
#include "page/pages.h"
#include "page/zone.h"

#include <string.h>

#define MAX_LARGE_BYTES ((size_t)1 << (ADDRESS_BITS - 2))

#define QUARANTINE_BYTES (64 * MIB)

static struct lock kept_lock = LOCK_INIT(RANK_EXTENTS);
static struct list kept = {&kept, &kept}; /* newest first */

static struct {
    atomic_size_t blocks, bytes, reclaimable_bytes, kept_bytes;
} usage[MAX_NODES];

static bool has_own_mapping(const struct extent *extent)
{
    return extent->bytes > CHUNK_BYTES;
}

static size_t mapping_align(size_t size)
{
    return is_power_of_two(size) ? size : page_size;
}

static void forget_kept(struct extent *extent)
{
    list_remove(&extent->link);
    untally(&usage[extent->node].kept_bytes, extent->bytes);
}

static struct extent *reuse_mapping(size_t bytes, size_t align, unsigned node)
{
    struct extent *found = NULL;

    lock_acquire(&kept_lock);
    list_for_each (extent, &kept, struct extent, link) {
        if (extent->node == node && extent->bytes >= bytes && extent->bytes - bytes <= bytes / 4 &&
            (uintptr_t)extent_start(extent) % align == 0) {
            found = extent;
            break;
        }
    }
    if (found)
        forget_kept(found);
    lock_release(&kept_lock);
    return found;
}

static void release(struct extent *extent)
{
    if (has_own_mapping(extent))
        zone_unmap(extent->node, extent_start(extent), extent->bytes);
    else
        pages_free(extent_start(extent), extent->bytes, false);
    meta_free(extent, sizeof(*extent));
}

/* Unmaps the oldest, until at least `enough` bytes are gone. Returns the bytes. */
static size_t unmap_kept(uint64_t now_ms, uint64_t age_ms, size_t enough)
{
    size_t bytes = 0;

    while (bytes < enough) {
        lock_acquire(&kept_lock);
        struct extent *const oldest = list_last(&kept, struct extent, link);
        const bool aged = oldest && has_aged(oldest->freed_ms, now_ms, age_ms);
        if (aged)
            forget_kept(oldest);
        lock_release(&kept_lock);
        if (!aged)
            break;
        bytes += oldest->bytes;
        release(oldest);
    }
    return bytes;
}

size_t extent_decay(uint64_t now_ms, uint64_t decay_ms)
{
    return unmap_kept(now_ms, decay_ms, SIZE_MAX);
}

/* A block that grows can reuse none of its old mappings: they must not list up behind it. */
static char *map_in_exchange(size_t bytes, size_t align, unsigned node)
{
    if (!sanitizer_checks_memory()) /* then give_back() bounds them */
        unmap_kept(0, 0, bytes);
    return zone_map(node, bytes, align, false);
}

static struct extent *obtain(size_t size, size_t trailer, gfp_t gfp, unsigned node, bool *zeroed)
{
    const size_t bytes = align_up(size + trailer, page_size);
    const bool may_map = !(gfp & GFP_NOWAIT);
    struct extent *extent = bytes > CHUNK_BYTES && !sanitizer_checks_memory()
                                ? reuse_mapping(bytes, mapping_align(size), node)
                                : NULL;
    struct pages pages = {NULL, true};

    if (extent) {
        *zeroed = (gfp & __GFP_ZERO) && os_purge(extent_start(extent), extent->bytes);
        return extent;
    }
    extent = meta_alloc(sizeof(*extent), may_map);
    if (!extent)
        return NULL;
    if (bytes <= CHUNK_BYTES)
        pages = pages_alloc(ARENA_OF(node, (gfp & GFP_DMA) != 0), bytes, mapping_align(size),
                            may_map ? PAGES_MAY_MAP : 0);
    else if (may_map)
        pages.start = map_in_exchange(bytes, mapping_align(size), node);
    if (!pages.start) {
        meta_free(extent, sizeof(*extent));
        return NULL;
    }
    *extent = (struct extent){.start = pointer_hide(pages.start), .bytes = bytes, .node = node};
    *zeroed = pages.zeroed;
    return extent;
}

static void give_back(struct extent *extent)
{
    /* Under a memory checker the list is a quarantine too: reuse would hide a use after free. */
    if (!has_own_mapping(extent) && !sanitizer_checks_memory()) {
        release(extent);
        return;
    }
    const size_t kept_bytes = peek(&usage[extent->node].kept_bytes);
    if (sanitizer_checks_memory() && kept_bytes > QUARANTINE_BYTES)
        unmap_kept(0, 0, kept_bytes - QUARANTINE_BYTES);
    extent->freed_ms = clock_ms();
    tally(&usage[extent->node].kept_bytes, extent->bytes);
    lock_acquire(&kept_lock);
    list_add(&kept, &extent->link);
    lock_release(&kept_lock);
}

/* `sign` is 1, or -1 as a size_t. */
static void count(const struct extent *extent, size_t sign)
{
    tally(&usage[extent->node].blocks, sign);
    tally(&usage[extent->node].bytes, sign * extent->bytes);
    if (extent->gfp & __GFP_RECLAIMABLE)
        tally(&usage[extent->node].reclaimable_bytes, sign * extent->bytes);
}

enum shortage extent_alloc(size_t size, size_t trailer, gfp_t gfp, unsigned node, void **block)
{
    bool zeroed = false;
    struct extent *const extent =
        size <= MAX_LARGE_BYTES ? obtain(size, trailer, gfp, node, &zeroed) : NULL;

    if (!extent)
        return gfp & GFP_NOWAIT ? SHORT_OF_SLABS : SHORT_OF_MEMORY;
    if ((gfp & GFP_DMA) && !os_pin(extent_start(extent), extent->bytes)) {
        give_back(extent);
        return SHORT_OF_MEMLOCK;
    }
    extent->gfp = gfp;
    extent->usable = trailer ? size : extent->bytes;
    count(extent, 1);
    map_set(extent_start(extent), extent->bytes, extent, 0);
    sanitizer_allow(extent_start(extent), extent->usable + trailer);
    if ((gfp & __GFP_ZERO) && !zeroed)
        memset(extent_start(extent), 0, extent->usable);
    *block = extent_start(extent);
    return SHORT_OF_NOTHING;
}

void extent_free(struct extent *extent)
{
    sanitizer_forbid(extent_start(extent), extent->bytes);
    map_set(extent_start(extent), extent->bytes, NULL, 0);
    count(extent, SIZE_MAX);
    if (extent->gfp & GFP_DMA)
        os_unpin(extent_start(extent), extent->bytes);
    give_back(extent);
}

bool extent_copy(const void *address, struct extent *copy)
{
    const struct extent *const extent = extent_of(address);

    if (!extent)
        return false;
    *copy = *extent; /* descriptors stay mapped */
    return extent_of(address) == extent && copy->node < node_count &&
           (uintptr_t)address - (uintptr_t)extent_start(copy) < copy->bytes;
}

struct extent_usage extent_usage(unsigned node)
{
    return (struct extent_usage){peek(&usage[node].blocks), peek(&usage[node].bytes),
                                 peek(&usage[node].reclaimable_bytes),
                                 peek(&usage[node].kept_bytes)};
}

void extent_each_lock(lock_action *action)
{
    action(&kept_lock);
}
