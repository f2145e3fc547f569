/* SPDX-License-Identifier: MIT */
#include "page/kept.h"

#include "page/meta.h"
#include "page/zone.h"

#define QUARANTINE_BYTES (64 * MIB)

/* A search visits every kept extent with the lock held, so their number is bounded. */
#define MAX_KEPT 1024

struct lock extents_lock = LOCK_INIT(RANK_EXTENTS);
static struct list by_age = {&by_age, &by_age};             /* the newest first */
static struct list by_address = {&by_address, &by_address}; /* empty in a quarantine */
static atomic_size_t count, bytes_by_node[MAX_NODES];

/* Reuse would hide a use after free, and a leak checker knows each mapping only as a whole. */
static bool is_quarantine(void)
{
    return sanitizer_checks_memory() || sanitizer_has_roots();
}

static char *end_of(const struct extent *extent)
{
    return extent_start(extent) + extent->bytes;
}

static struct extent *after(const struct list *link)
{
    return list_element(&by_address, link->next, struct extent, by_address);
}

/* With the lock held: the caller takes bytes from the front and the back of a kept extent. */
static void shorten(struct extent *extent, size_t front, size_t back)
{
    untally(&bytes_by_node[extent->node], front + back);
    extent->start = pointer_hide(extent_start(extent) + front);
    extent->bytes -= front + back;
    if (extent->bytes)
        return;
    list_remove(&extent->link);
    list_remove(&extent->by_address);
    untally(&count, 1);
    meta_free(extent, sizeof(*extent));
}

/* Unmaps up to `most` bytes of the oldest extent, if it has reached the age. Returns how many. */
static size_t unmap_oldest(uint64_t now_ms, uint64_t age_ms, size_t most)
{
    lock_acquire(&extents_lock);
    struct extent *const oldest = list_last(&by_age, struct extent, link);
    if (!oldest || !has_aged(oldest->freed_ms, now_ms, age_ms)) {
        lock_release(&extents_lock);
        return 0;
    }
    const struct extent was = *oldest;
    const size_t bytes = min_size(was.bytes, most);
    shorten(oldest, 0, bytes);
    lock_release(&extents_lock);
    if (was.own_mapping)
        zone_unmap(was.node, end_of(&was) - bytes, bytes);
    else
        pages_free(extent_start(&was), bytes, false);
    return bytes;
}

static size_t unmap_aged(uint64_t now_ms, uint64_t age_ms, size_t most)
{
    size_t total = 0, bytes;

    while (total < most && (bytes = unmap_oldest(now_ms, age_ms, most - total)))
        total += bytes;
    return total;
}

size_t extent_decay(uint64_t now_ms, uint64_t decay_ms)
{
    return unmap_aged(now_ms, decay_ms, SIZE_MAX);
}

size_t kept_give_back(size_t bytes)
{
    return is_quarantine() ? 0 : unmap_aged(0, 0, align_up(bytes, page_size));
}

static bool is_overfull(unsigned node)
{
    return is_quarantine() ? kept_bytes(node) > QUARANTINE_BYTES : peek(&count) >= MAX_KEPT;
}

static struct list *first_above(const struct extent *extent)
{
    struct list *link = by_address.next;

    while (link != &by_address &&
           extent_start(container_of(link, struct extent, by_address)) < extent_start(extent))
        link = link->next;
    return link;
}

void kept_add(struct extent *extent)
{
    while (is_overfull(extent->node) && unmap_oldest(0, 0, SIZE_MAX))
        continue;
    extent->freed_ms = clock_ms();
    list_init(&extent->by_address);
    lock_acquire(&extents_lock);
    if (!is_quarantine())
        list_add_tail(first_above(extent), &extent->by_address);
    list_add(&by_age, &extent->link);
    tally(&count, 1);
    tally(&bytes_by_node[extent->node], extent->bytes);
    lock_release(&extents_lock);
}

/* The last extent of the span that goes on from `extent`. */
static struct extent *last_in_span(struct extent *extent)
{
    for (struct extent *next; (next = after(&extent->by_address)); extent = next) {
        if (extent_start(next) != end_of(extent) || next->node != extent->node)
            break;
    }
    return extent;
}

/* Makes two kept extents of one, and returns the second. NULL if no descriptor is at hand. */
static struct extent *split(struct extent *extent, char *middle)
{
    struct extent *const rest = meta_alloc(sizeof(*rest), false);

    if (!rest)
        return NULL;
    *rest = *extent;
    rest->start = pointer_hide(middle);
    rest->bytes = (size_t)(end_of(extent) - middle);
    extent->bytes -= rest->bytes;
    list_add(&extent->link, &rest->link);
    list_add(&extent->by_address, &rest->by_address);
    tally(&count, 1);
    return rest;
}

/* With the lock held: the caller takes a range from the span that goes on from `extent`. */
static bool cut(struct extent *extent, char *start, size_t bytes)
{
    while (end_of(extent) <= start)
        extent = after(&extent->by_address);
    if (extent_start(extent) != start && !(extent = split(extent, start)))
        return false;
    while (bytes) {
        struct extent *const next = after(&extent->by_address);
        const size_t part = min_size(bytes, extent->bytes);

        shorten(extent, part, 0);
        bytes -= part;
        extent = next;
    }
    return true;
}

static uintptr_t aligned_start(const struct extent *extent, size_t align)
{
    return align_up((uintptr_t)extent_start(extent), align);
}

/* With the lock held: the first extent of the smallest or the largest span that has the bytes. */
static struct extent *find_span(unsigned node, size_t bytes, size_t align, bool largest)
{
    struct extent *best = NULL, *last;
    size_t best_room = 0;

    for (struct extent *first = after(&by_address); first; first = after(&last->by_address)) {
        last = last_in_span(first);
        const uintptr_t start = aligned_start(first, align), end = (uintptr_t)end_of(last);

        if (first->node == node && start + bytes <= end &&
            (!best || (largest ? end - start > best_room : end - start < best_room))) {
            best = first;
            best_room = end - start;
        }
    }
    return best;
}

bool kept_has(unsigned node, size_t bytes, size_t align)
{
    lock_acquire(&extents_lock);
    const bool found = find_span(node, bytes, align, false);
    lock_release(&extents_lock);
    return found;
}

char *kept_take(unsigned node, size_t bytes, size_t align, bool growing)
{
    lock_acquire(&extents_lock);
    struct extent *const best = find_span(node, bytes, align, growing);
    char *const start = best ? (char *)aligned_start(best, align) : NULL;
    const bool taken = best && cut(best, start, bytes);
    lock_release(&extents_lock);
    return taken ? start : NULL;
}

size_t kept_take_at(unsigned node, char *start, size_t least, size_t most)
{
    size_t bytes = 0;

    lock_acquire(&extents_lock);
    struct extent *first = after(&by_address);
    while (first && extent_start(first) != start)
        first = after(&first->by_address);
    if (first && first->node == node)
        bytes = min_size(most, (size_t)(end_of(last_in_span(first)) - start));
    const bool taken = bytes && bytes >= least && cut(first, start, bytes);
    lock_release(&extents_lock);
    return taken ? bytes : 0;
}

size_t kept_bytes(unsigned node)
{
    return peek(&bytes_by_node[node]);
}
