/* SPDX-License-Identifier: MIT */
#include "page/pages.h"

#include "base/options.h"
#include "page/bitmap.h"
#include "page/zone.h"

#define ORDERS (CHUNK_SHIFT - MAP_PAGE_SHIFT + 1)
#define ARENAS (METADATA_ARENA + 1)
#define CHUNKS_PER_MAPPING 128

/* Dirty pages are free and may be resident, so they are used first. */
enum kind {
    DIRTY,
    FREE,
    KINDS
};

/* aged <= pages[DIRTY] <= pages[FREE], as sets */
struct chunk {
    hidden_pointer start;
    struct arena *arena;
    struct chunk *next;
    struct chunk *next_candidate[KINDS][ORDERS];
    unsigned listed[KINDS]; /* a bit for each order whose candidates it is among */
    struct bitmap pages[KINDS];
    struct bitmap aged; /* dirty ever since `aged_ms` */
    size_t counts[KINDS];
    size_t dense_pages; /* at least this many are in dense use */
    uint64_t aged_ms, last_free_ms;
    bool huge;
};

/*
 * Every chunk that has a run of some kind and order is a candidate for it. A search drops the
 * candidates that have none, and a free lists its chunk again, so neither looks at many chunks.
 */
struct arena {
    struct lock lock;
    struct chunk *_Atomic chunks;
    struct chunk *candidates[KINDS][ORDERS];
    struct chunk *filling; /* the last one that was begun untouched */
    struct chunk *unused;  /* descriptors, mapped together */
    size_t unused_count;
    atomic_size_t dirty_bytes;
};

static struct arena arenas[ARENAS];

static size_t pages_per_chunk(void)
{
    return CHUNK_BYTES >> page_shift;
}

static char *page_at(const struct chunk *chunk, size_t index)
{
    return pointer_reveal(chunk->start) + (index << page_shift);
}

/* The arena after this one that a node or the metadata owns, or ARENAS. */
static unsigned next_arena(unsigned arena)
{
    return arena + 1 == ARENA_OF(node_count, false) ? METADATA_ARENA : arena + 1;
}

static void list_candidate(struct chunk *chunk, enum kind kind)
{
    for (unsigned order = 0; order < ORDERS; order++) {
        if (!(chunk->listed[kind] & 1U << order)) {
            chunk->next_candidate[kind][order] = chunk->arena->candidates[kind][order];
            chunk->arena->candidates[kind][order] = chunk;
        }
    }
    chunk->listed[kind] = (1U << ORDERS) - 1;
}

static void add_pages(struct chunk *chunk, enum kind kind, size_t first, size_t count)
{
    const size_t added = bitmap_fill(&chunk->pages[kind], first, count, true);

    chunk->counts[kind] += added;
    if (kind == DIRTY)
        tally(&chunk->arena->dirty_bytes, added << page_shift);
    list_candidate(chunk, kind);
}

/* Returns how many of the pages were dirty. */
static size_t forget_dirty(struct chunk *chunk, size_t first, size_t count)
{
    const size_t dirty = bitmap_fill(&chunk->pages[DIRTY], first, count, false);

    bitmap_fill(&chunk->aged, first, count, false);
    chunk->counts[DIRTY] -= dirty;
    untally(&chunk->arena->dirty_bytes, dirty << page_shift);
    return dirty;
}

static struct chunk *find_run(struct arena *arena, unsigned order, size_t *first)
{
    for (enum kind kind = DIRTY; kind < KINDS; kind++) {
        struct chunk **const head = &arena->candidates[kind][order];

        for (; *head; *head = (*head)->next_candidate[kind][order]) {
            *first = bitmap_find_run(&(*head)->pages[kind], order);
            if (*first != BITMAP_BITS)
                return *head;
            (*head)->listed[kind] &= ~(1U << order);
        }
    }
    return NULL;
}

static char *map_metadata_chunk(void)
{
    char *const start = os_map(CHUNK_BYTES, CHUNK_BYTES, 0);

    if (!start || map_prepare(start, CHUNK_BYTES))
        return start;
    os_unmap(start, CHUNK_BYTES);
    return NULL;
}

static struct chunk *add_chunk(unsigned index)
{
    struct arena *const arena = &arenas[index];

    if (!arena->unused_count) {
        arena->unused = os_map(CHUNKS_PER_MAPPING * sizeof(struct chunk), page_size, 0);
        if (!arena->unused)
            return NULL;
        arena->unused_count = CHUNKS_PER_MAPPING;
    }
    char *const start = index == METADATA_ARENA
                            ? map_metadata_chunk()
                            : zone_map(index / 2, CHUNK_BYTES, CHUNK_BYTES, true);
    if (!start)
        return NULL;
    struct chunk *const chunk = arena->unused++;
    arena->unused_count--;
    chunk->start = pointer_hide(start);
    chunk->arena = arena;
    chunk->next = arena->chunks;
    *map_chunk(start) = chunk;
    add_pages(chunk, FREE, 0, pages_per_chunk());
    arena->chunks = chunk;
    return chunk;
}

static bool is_untouched(const struct chunk *chunk)
{
    return chunk->counts[FREE] == pages_per_chunk() && chunk->counts[DIRTY] == 0;
}

static void enter_huge_pages(struct chunk *chunk)
{
    if (!chunk->huge)
        os_use_huge_pages(page_at(chunk, 0), CHUNK_BYTES, true);
    chunk->huge = true;
}

/*
 * A huge page is resident as a whole, so a chunk earns them by being mostly in dense use
 * when the next one is begun. That next one gets them from its first touch only for a cache so
 * large that half a huge page is nothing to it. Returns a chunk to collapse, or NULL.
 */
static struct chunk *begin_filling(struct chunk *chunk, bool for_large_cache)
{
    struct chunk *const filled = chunk->arena->filling;

    chunk->arena->filling = chunk;
    if (!options.huge_pages || !filled || filled->dense_pages < pages_per_chunk() / 4 * 3)
        return NULL;
    if (for_large_cache)
        enter_huge_pages(chunk);
    if (filled->huge)
        return NULL;
    enter_huge_pages(filled);
    return filled;
}

struct pages pages_alloc(unsigned arena, size_t bytes, unsigned flags)
{
    const size_t count = bytes >> page_shift;
    struct pages pages = {NULL, false};
    const struct chunk *to_collapse = NULL;
    size_t first;

    lock_acquire(&arenas[arena].lock);
    struct chunk *chunk = find_run(&arenas[arena], ceil_log2(count), &first);
    if (!chunk && (flags & PAGES_MAY_MAP)) {
        chunk = add_chunk(arena);
        first = 0;
    }
    if (chunk) {
        if (is_untouched(chunk) && (flags & PAGES_MAY_MAP))
            to_collapse = begin_filling(chunk, flags & PAGES_HUGE);
        chunk->dense_pages += flags & PAGES_DENSE ? count : 0;
        chunk->counts[FREE] -= bitmap_fill(&chunk->pages[FREE], first, count, false);
        pages.zeroed = forget_dirty(chunk, first, count) == 0;
        pages.start = page_at(chunk, first);
    }
    lock_release(&arenas[arena].lock);
    if (to_collapse) /* a purge in between has forbidden huge pages again, so this then fails */
        os_collapse(page_at(to_collapse, 0), CHUNK_BYTES);
    return pages;
}

static size_t purge_run(struct chunk *chunk, size_t first, size_t count)
{
    if (!os_purge(page_at(chunk, first), count << page_shift))
        return 0;
    const size_t dirty = forget_dirty(chunk, first, count);
    if (dirty && is_untouched(chunk))
        map_purge(page_at(chunk, 0), CHUNK_BYTES);
    return dirty << page_shift;
}

static size_t purge_runs(struct chunk *chunk, const struct bitmap *runs)
{
    size_t bytes = 0;

    for (size_t first = bitmap_next(runs, 0, true); first < BITMAP_BITS;) {
        const size_t end = bitmap_next(runs, first, false);

        bytes += purge_run(chunk, first, end - first);
        first = bitmap_next(runs, end, true);
    }
    return bytes;
}

/*
 * Before a purge, or khugepaged would fill the holes again. A huge page may have made any free
 * page resident, so they all go.
 */
static size_t leave_huge_pages(struct chunk *chunk)
{
    if (!chunk->huge)
        return 0;
    chunk->huge = false;
    os_use_huge_pages(page_at(chunk, 0), CHUNK_BYTES, false);
    return purge_runs(chunk, &chunk->pages[FREE]);
}

size_t pages_free(char *start, size_t bytes, bool stale)
{
    struct chunk *const chunk = *map_chunk(start);
    const size_t first = (size_t)(start - page_at(chunk, 0)) >> page_shift,
                 count = bytes >> page_shift;
    size_t purged = 0;

    lock_acquire(&chunk->arena->lock);
    chunk->dense_pages -= min_size(chunk->dense_pages, count);
    add_pages(chunk, FREE, first, count);
    add_pages(chunk, DIRTY, first, count);
    if (stale)
        purged = chunk->huge ? leave_huge_pages(chunk) : purge_run(chunk, first, count);
    else
        chunk->last_free_ms = clock_ms();
    lock_release(&chunk->arena->lock);
    return purged;
}

/*
 * A chunk that has seen no free for a period loses all its dirty pages. A busy one loses those
 * that were dirty a period ago and have not been used since.
 */
static size_t decay_chunk(struct chunk *chunk, uint64_t now_ms, uint64_t decay_ms)
{
    size_t bytes = 0;

    if (decay_ms == 0 ||
        (chunk->counts[DIRTY] && has_aged(chunk->last_free_ms, now_ms, decay_ms))) {
        bytes = leave_huge_pages(chunk);
        bytes += purge_runs(chunk, &chunk->pages[DIRTY]);
    } else if (has_aged(chunk->aged_ms, now_ms, decay_ms)) {
        if (bitmap_next(&chunk->aged, 0, true) != BITMAP_BITS)
            bytes = leave_huge_pages(chunk);
        bytes += purge_runs(chunk, &chunk->aged);
        chunk->aged = chunk->pages[DIRTY];
        chunk->aged_ms = now_ms;
    }
    return bytes;
}

bool pages_decay(struct pages_cursor *cursor, uint64_t now_ms, uint64_t decay_ms, size_t *bytes)
{
    while (!cursor->chunk) {
        if (cursor->arena == ARENAS)
            return false;
        cursor->chunk = arenas[cursor->arena].chunks;
        cursor->arena = next_arena(cursor->arena);
    }
    struct chunk *const chunk = cursor->chunk;
    lock_acquire(&chunk->arena->lock);
    /* A full chunk keeps its huge pages. */
    if (chunk->counts[FREE])
        *bytes += decay_chunk(chunk, now_ms, decay_ms);
    lock_release(&chunk->arena->lock);
    cursor->chunk = chunk->next;
    return true;
}

size_t pages_purge(void)
{
    struct pages_cursor cursor = {0};
    size_t bytes = 0;

    while (pages_decay(&cursor, 0, 0, &bytes))
        continue;
    return bytes;
}

size_t pages_dirty_bytes(unsigned arena)
{
    return peek(&arenas[arena].dirty_bytes);
}

void pages_each_lock(lock_action *action)
{
    for (unsigned arena = 0; node_count && arena < ARENAS; arena = next_arena(arena))
        action(&arenas[arena].lock);
}
