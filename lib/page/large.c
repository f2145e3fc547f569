/* SPDX-License-Identifier: MIT */
#include "page/large.h"

#include "page/meta.h"
#include "page/pages.h"
#include "page/zone.h"

#include <string.h>

#define MAX_LARGE_BYTES ((size_t)1 << (ADDRESS_BITS - 2))

#define QUARANTINE_BYTES (64 * MIB)

static struct lock kept_lock;
static struct list kept = {&kept, &kept}; /* newest first */

static struct {
    atomic_size_t blocks, bytes, reclaimable_bytes, kept_bytes;
} usage[MAX_NODES];

static bool has_own_mapping(const struct large *large)
{
    return large->bytes > CHUNK_BYTES;
}

static size_t mapping_align(size_t size)
{
    return is_power_of_two(size) ? size : page_size;
}

static void forget_kept(struct large *large)
{
    list_remove(&large->link);
    untally(&usage[large->node].kept_bytes, large->bytes);
}

static struct large *reuse_mapping(size_t bytes, size_t align, unsigned node)
{
    struct large *found = NULL;

    lock_acquire(&kept_lock);
    list_for_each (large, &kept, struct large, link) {
        if (large->node == node && large->bytes >= bytes && large->bytes - bytes <= bytes / 4 &&
            (uintptr_t)large_start(large) % align == 0) {
            found = large;
            break;
        }
    }
    if (found)
        forget_kept(found);
    lock_release(&kept_lock);
    return found;
}

static void release(struct large *large)
{
    if (has_own_mapping(large))
        zone_unmap(large->node, large_start(large), large->bytes);
    else
        pages_free(large_start(large), large->bytes, false);
    meta_free(large, sizeof(*large));
}

/* Unmaps the oldest, until at least `enough` bytes are gone. Returns the bytes. */
static size_t unmap_kept(uint64_t now_ms, uint64_t age_ms, size_t enough)
{
    size_t bytes = 0;

    while (bytes < enough) {
        lock_acquire(&kept_lock);
        struct large *const oldest = list_last(&kept, struct large, link);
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

size_t large_decay(uint64_t now_ms, uint64_t decay_ms)
{
    return unmap_kept(now_ms, decay_ms, SIZE_MAX);
}

/* A block that grows can reuse none of its old mappings: they must not pile up behind it. */
static char *map_in_exchange(size_t bytes, size_t align, unsigned node)
{
    if (!sanitizer_checks_memory()) /* then give_back() bounds them */
        unmap_kept(0, 0, bytes);
    return zone_map(node, bytes, align, false);
}

static struct large *obtain(size_t size, size_t trailer, gfp_t gfp, unsigned node, bool *zeroed)
{
    const size_t bytes = align_up(size + trailer, page_size);
    const bool may_map = !(gfp & GFP_NOWAIT);
    struct large *large = bytes > CHUNK_BYTES && !sanitizer_checks_memory()
                              ? reuse_mapping(bytes, mapping_align(size), node)
                              : NULL;
    struct pages pages = {NULL, true};

    if (large) {
        *zeroed = (gfp & __GFP_ZERO) && os_purge(large_start(large), large->bytes);
        return large;
    }
    large = meta_alloc(sizeof(*large), may_map);
    if (!large)
        return NULL;
    if (bytes <= CHUNK_BYTES)
        pages =
            pages_alloc(ARENA_OF(node, (gfp & GFP_DMA) != 0), bytes, may_map ? PAGES_MAY_MAP : 0);
    else if (may_map)
        pages.start = map_in_exchange(bytes, mapping_align(size), node);
    if (!pages.start) {
        meta_free(large, sizeof(*large));
        return NULL;
    }
    *large = (struct large){.start = pointer_hide(pages.start), .bytes = bytes, .node = node};
    *zeroed = pages.zeroed;
    return large;
}

static void give_back(struct large *large)
{
    /* Under a memory checker the list is a quarantine too: reuse would hide a use after free. */
    if (!has_own_mapping(large) && !sanitizer_checks_memory()) {
        release(large);
        return;
    }
    const size_t kept_bytes = peek(&usage[large->node].kept_bytes);
    if (sanitizer_checks_memory() && kept_bytes > QUARANTINE_BYTES)
        unmap_kept(0, 0, kept_bytes - QUARANTINE_BYTES);
    large->freed_ms = os_now_ms();
    tally(&usage[large->node].kept_bytes, large->bytes);
    lock_acquire(&kept_lock);
    list_add(&kept, &large->link);
    lock_release(&kept_lock);
}

/* `sign` is 1, or -1 as a size_t. */
static void count(const struct large *large, size_t sign)
{
    tally(&usage[large->node].blocks, sign);
    tally(&usage[large->node].bytes, sign * large->bytes);
    if (large->gfp & __GFP_RECLAIMABLE)
        tally(&usage[large->node].reclaimable_bytes, sign * large->bytes);
}

enum shortage large_alloc(size_t size, size_t trailer, gfp_t gfp, unsigned node, void **block)
{
    bool zeroed = false;
    struct large *const large =
        size <= MAX_LARGE_BYTES ? obtain(size, trailer, gfp, node, &zeroed) : NULL;

    if (!large)
        return gfp & GFP_NOWAIT ? SHORT_OF_SLABS : SHORT_OF_MEMORY;
    if ((gfp & GFP_DMA) && !os_pin(large_start(large), large->bytes)) {
        give_back(large);
        return SHORT_OF_MEMLOCK;
    }
    large->gfp = gfp;
    large->usable = trailer ? size : large->bytes;
    count(large, 1);
    map_set(large_start(large), large->bytes, large, 0);
    sanitizer_allow(large_start(large), large->usable + trailer);
    if ((gfp & __GFP_ZERO) && !zeroed)
        memset(large_start(large), 0, large->usable);
    *block = large_start(large);
    return SHORT_OF_NOTHING;
}

void large_free(struct large *large)
{
    sanitizer_forbid(large_start(large), large->bytes);
    map_set(large_start(large), large->bytes, NULL, 0);
    count(large, SIZE_MAX);
    if (large->gfp & GFP_DMA)
        os_unpin(large_start(large), large->bytes);
    give_back(large);
}

bool large_copy(const void *address, struct large *copy)
{
    const struct large *const large = large_of(address);

    if (!large)
        return false;
    *copy = *large; /* descriptors stay mapped */
    return large_of(address) == large && copy->node < node_count &&
           (uintptr_t)address - (uintptr_t)large_start(copy) < copy->bytes;
}

struct large_usage large_usage(unsigned node)
{
    return (struct large_usage){peek(&usage[node].blocks), peek(&usage[node].bytes),
                                peek(&usage[node].reclaimable_bytes),
                                peek(&usage[node].kept_bytes)};
}

void large_each_lock(lock_action *action)
{
    action(&kept_lock);
}
