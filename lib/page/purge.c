/* SPDX-License-Identifier: MIT */
#include "page/purge.h"

#include "base/testpoint.h"
#include "page/chunk.h"

#include <unistd.h>

atomic_size_t growth_clock;
atomic_uint fork_count;

/* NULL after the last. */
static struct chunk *current_chunk(struct pages_cursor *cursor)
{
    while (!cursor->chunk && cursor->arena < ARENAS) {
        cursor->chunk = arenas[cursor->arena].chunks;
        cursor->arena = next_arena(cursor->arena);
    }
    return cursor->chunk;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `name` is declared */
#define for_each_chunk(name, cursor)                                                               \
    for (struct chunk * name; (name = current_chunk(cursor)); (cursor)->chunk = name->next)
/* NOLINTEND(bugprone-macro-parentheses) */

void chunk_purge_map_if_untouched(const struct chunk *chunk)
{
    if (chunk->counts[FREE] == pages_per_chunk() && chunk->counts[DIRTY] == 0)
        map_purge(page_at(chunk, 0), CHUNK_BYTES);
}

/*
 * Before a purge, or the kernel would fill the holes again. The few pages that were never used
 * may have become resident with their neighbours, so they go now.
 */
static void forbid_huge_pages(struct chunk *chunk)
{
    struct bitmap clean;

    if (chunk->huge == HUGE_FORBIDDEN)
        return;
    chunk->huge = HUGE_FORBIDDEN;
    os_use_huge_pages(page_at(chunk, 0), CHUNK_BYTES, false);
    for (size_t word = 0; word < BITMAP_WORDS; word++)
        clean.words[word] = chunk->pages[FREE].words[word] & ~chunk->pages[DIRTY].words[word];
    for (size_t first, end = 0; (first = bitmap_next(&clean, end, true)) < BITMAP_BITS;) {
        end = bitmap_next(&clean, first, false);
        os_purge(page_at(chunk, first), (end - first) << page_shift);
    }
}

bool pages_purge_held(char *start, size_t bytes)
{
    struct chunk *const chunk = *map_chunk(start);

    lock_acquire(&chunk->arena->lock);
    chunk->dense_pages -= min_size(chunk->dense_pages, bytes >> page_shift);
    forbid_huge_pages(chunk);
    lock_release(&chunk->arena->lock);
    return os_purge(start, bytes);
}

/*
 * A chunk that has seen no free for a period loses all its dirty pages. A busy one loses those
 * that were dirty a period ago and have not been used since. NULL if it has none to lose.
 */
static const struct bitmap *stale_pages(struct chunk *chunk, const struct sweep *sweep)
{
    if (sweep_finds_stale(sweep, chunk->last_free))
        return &chunk->pages[DIRTY];
    if (!sweep_finds_stale(sweep, chunk->aged_at))
        return NULL;
    if (bitmap_next(&chunk->aged, 0, true) < BITMAP_BITS)
        return &chunk->aged;
    chunk->aged = chunk->pages[DIRTY];
    chunk->aged_at = sweep->now;
    return NULL;
}

/* The run leaves the chunk while the system takes it, so that the arena's lock can be released. */
static void purge_run(struct chunk *chunk, size_t first, size_t count, struct sweep *sweep)
{
    forbid_huge_pages(chunk);
    chunk_forget_dirty(chunk, first, count);
    chunk->counts[FREE] -= bitmap_fill(&chunk->pages[FREE], first, count, false);
    lock_release(&chunk->arena->lock);
    PAUSE(PAUSE_PURGE);
    const bool is_purged = os_purge(page_at(chunk, first), count << page_shift);
    lock_acquire(&chunk->arena->lock);
    chunk_add_pages(chunk, FREE, first, count);
    if (is_purged)
        sweep->purged += count << page_shift;
    else /* the program has locked them */
        chunk_add_pages(chunk, DIRTY, first, count);
    chunk_purge_map_if_untouched(chunk);
    sweep_spend(sweep, work_to_purge(count << page_shift));
}

/* True if it is done with the chunk. */
static bool sweep_chunk(struct chunk *chunk, struct sweep *sweep)
{
    size_t first = 0;

    lock_acquire(&chunk->arena->lock);
    while (first < BITMAP_BITS && sweep_goes_on(sweep)) {
        const struct bitmap *const stale = chunk->counts[DIRTY] ? stale_pages(chunk, sweep) : NULL;

        first = stale ? bitmap_next(stale, first, true) : BITMAP_BITS;
        if (first == BITMAP_BITS)
            break;
        const size_t most = min_size(sweep->work / WORK_PER_PAGE, sweep_lacks(sweep) >> page_shift);
        const size_t count = min_size(bitmap_next(stale, first, false) - first, most + 1);
        purge_run(chunk, first, count, sweep);
        first += count;
    }
    lock_release(&chunk->arena->lock);
    sweep_spend(sweep, WORK_PER_LOOK);
    return first == BITMAP_BITS;
}

bool pages_sweep(struct pages_cursor *cursor, struct sweep *sweep)
{
    for_each_chunk (chunk, cursor) {
        if (peek(&chunk->arena->dirty_bytes) && !sweep_chunk(chunk, sweep))
            return false;
    }
    return true;
}

bool pages_collapse_one(void)
{
    struct pages_cursor cursor = {0};

    for_each_chunk (chunk, &cursor) {
        lock_acquire(&chunk->arena->lock);
        const bool wanted = chunk->huge == HUGE_ALLOWED && !chunk->counts[DIRTY] &&
                            chunk->forks == peek(&fork_count);
        if (wanted)
            chunk->huge = HUGE_MADE;
        lock_release(&chunk->arena->lock);
        if (wanted) { /* a purge in between has forbidden huge pages again, so this then fails */
            os_collapse(page_at(chunk, 0), CHUNK_BYTES);
            return true;
        }
    }
    return false;
}

static bool each_resident_in(int fd, const struct chunk *chunk, resident_fn *visit, void *context)
{
    const size_t step = min_size(64, pages_per_chunk());

    for (size_t first = 0; first < pages_per_chunk(); first += step) {
        uint64_t resident;

        if (!os_pagemap_read(fd, page_at(chunk, first), step, &resident))
            return false;
        for (; resident; resident &= resident - 1)
            visit(page_at(chunk, first + (size_t)__builtin_ctzll(resident)), context);
    }
    return true;
}

bool pages_each_resident(resident_fn *visit, void *context)
{
    if (!pages_used_bytes())
        return true;
    const int cancel_state = cancel_disable(), fd = os_pagemap_open();
    struct pages_cursor cursor = {0};
    bool known = fd >= 0;

    for_each_chunk (chunk, &cursor)
        known = known && each_resident_in(fd, chunk, visit, context);
    if (fd >= 0)
        close(fd);
    cancel_restore(cancel_state);
    return known;
}
