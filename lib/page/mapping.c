/* SPDX-License-Identifier: MIT */
#include "page/mapping.h"

#include "page/meta.h"
#include "page/pages.h"
#include "page/zone.h"

#define QUARANTINE_BYTES (64 * MIB)

/* A search looks at this many of the newest, so that the lock is held for a bounded time. */
#define MAX_LOOKS 64

struct lock kept_lock = LOCK_INIT(RANK_EXTENTS);
static struct list kept = {&kept, &kept}; /* newest first */
static atomic_size_t kept_bytes[MAX_NODES];

/* With the lock held: takes bytes off the front of a kept mapping. Returns it if none are left. */
static struct extent *take_front(struct extent *mapping, size_t bytes)
{
    untally(&kept_bytes[mapping->node], bytes);
    if (bytes == mapping->bytes) {
        list_remove(&mapping->link);
        return mapping;
    }
    mapping->start = pointer_hide(extent_start(mapping) + bytes);
    mapping->bytes -= bytes;
    return NULL;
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
            take_front(oldest, oldest->bytes);
        lock_release(&kept_lock);
        if (!aged)
            break;
        bytes += oldest->bytes;
        if (oldest->own_mapping)
            zone_unmap(oldest->node, extent_start(oldest), oldest->bytes);
        else
            pages_free(extent_start(oldest), oldest->bytes, false);
        meta_free(oldest, sizeof(*oldest));
    }
    return bytes;
}

size_t extent_decay(uint64_t now_ms, uint64_t decay_ms)
{
    return unmap_kept(now_ms, decay_ms, SIZE_MAX);
}

/* What a search of the kept mappings will accept. */
struct fit {
    const char *start; /* or NULL for anywhere */
    size_t align, least, most;
    bool may_split;
};

static bool fits(const struct extent *mapping, const struct fit *fit)
{
    return mapping->bytes >= fit->least && (!fit->start || extent_start(mapping) == fit->start) &&
           (uintptr_t)extent_start(mapping) % fit->align == 0 &&
           (fit->may_split || mapping->bytes - fit->most <= fit->most / 4);
}

/* Returns the bytes that it has taken at `*start`, or 0. */
static size_t take_kept(unsigned node, struct fit fit, char **start)
{
    struct extent *spent = NULL;
    size_t looks = 0, bytes = 0;

    if (sanitizer_checks_memory() || peek(&kept_bytes[node]) < fit.least)
        return 0;
    fit.may_split &= !sanitizer_has_roots(); /* a leak checker knows each mapping as a whole */
    lock_acquire(&kept_lock);
    list_for_each (mapping, &kept, struct extent, link) {
        if (mapping->node == node && fits(mapping, &fit)) {
            *start = extent_start(mapping);
            bytes = fit.may_split ? min_size(mapping->bytes, fit.most) : mapping->bytes;
            spent = take_front(mapping, bytes);
        }
        if (bytes || ++looks == MAX_LOOKS)
            break;
    }
    lock_release(&kept_lock);
    if (spent)
        meta_free(spent, sizeof(*spent));
    return bytes;
}

bool mapping_reuse(struct extent *extent, size_t bytes, size_t align, bool growing)
{
    char *start = NULL;

    extent->bytes =
        take_kept(extent->node, (struct fit){NULL, align, bytes, bytes, growing}, &start);
    extent->start = pointer_hide(start);
    extent->touched = extent->bytes;
    return extent->bytes != 0;
}

/* Unmaps the end of the oldest, if that leaves most of it. The front can still serve a growing
 * block. */
static bool trim_oldest(size_t bytes)
{
    char *end = NULL;
    unsigned node = 0;

    lock_acquire(&kept_lock);
    struct extent *const oldest = list_last(&kept, struct extent, link);
    if (oldest && bytes <= oldest->bytes / 2) {
        node = oldest->node;
        oldest->bytes -= bytes;
        end = extent_start(oldest) + oldest->bytes;
        untally(&kept_bytes[node], bytes);
    }
    lock_release(&kept_lock);
    if (end)
        zone_unmap(node, end, bytes);
    return end != NULL;
}

size_t extent_give_back(size_t bytes)
{
    size_t waiting = 0;

    for (unsigned node = 0; node < node_count; node++)
        waiting += peek(&kept_bytes[node]);
    /* Under a memory checker they are a quarantine, which mapping_keep() bounds. */
    if (!waiting || !bytes || sanitizer_checks_memory())
        return 0;
    bytes = align_up(bytes, page_size);
    return !sanitizer_has_roots() && trim_oldest(bytes) ? bytes : unmap_kept(0, 0, bytes);
}

bool mapping_create(struct extent *extent, size_t bytes, size_t align)
{
    extent_give_back(bytes); /* in exchange, or they would pile up behind a growing size */
    char *const start = zone_map(extent->node, bytes, align, PLACE_ANYWHERE);
    extent->start = pointer_hide(start);
    extent->bytes = bytes;
    extent->touched = 0;
    return start != NULL;
}

bool mapping_absorb(struct extent *extent, size_t least, size_t most)
{
    char *start = extent_start(extent) + extent->bytes;
    const struct fit fit = {start, page_size, least - extent->bytes, most - extent->bytes, true};
    const size_t bytes = sanitizer_has_roots() ? 0 : take_kept(extent->node, fit, &start);

    if (bytes)
        extent->touched = extent->bytes += bytes;
    return bytes != 0;
}

bool mapping_grow(struct extent *extent, size_t bytes, size_t align)
{
    extent_give_back(bytes - extent->bytes);
    char *const start = zone_remap(extent->node, extent_start(extent), extent->bytes, bytes, align);
    if (start) {
        extent->start = pointer_hide(start);
        extent->bytes = bytes;
    }
    return start != NULL;
}

void mapping_trim(struct extent *extent, size_t bytes)
{
    zone_trim(extent->node, extent_start(extent), extent->bytes, bytes);
    extent->bytes = bytes;
}

void mapping_keep(struct extent *extent)
{
    const size_t waiting = peek(&kept_bytes[extent->node]);

    if (sanitizer_checks_memory() && waiting > QUARANTINE_BYTES)
        unmap_kept(0, 0, waiting - QUARANTINE_BYTES);
    extent->freed_ms = clock_ms();
    tally(&kept_bytes[extent->node], extent->bytes);
    lock_acquire(&kept_lock);
    list_add(&kept, &extent->link);
    lock_release(&kept_lock);
}

size_t mapping_kept_bytes(unsigned node)
{
    return peek(&kept_bytes[node]);
}
