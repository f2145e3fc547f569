/* SPDX-License-Identifier: MIT */
#include "page/purge.h"

#include "page/chunk.h"

/* A purge is made under the arena's lock, so that nobody takes the pages meanwhile. */
#define PAGES_PER_HOLD (WORK_PER_HOLD / WORK_PER_PAGE)

#include <unistd.h>

atomic_size_t growth_clock;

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

/* Purges at most `most` of the pages in `which`. True if no more can be. */
static bool purge_some(struct chunk *chunk, const struct bitmap *which, size_t most,
                       struct sweep *sweep)
{
    size_t work = 0, first = bitmap_next(which, 0, true);

    while (first < BITMAP_BITS && most && work < WORK_PER_HOLD) {
        const size_t count =
            min_size(bitmap_next(which, first, false) - first, min_size(most, PAGES_PER_HOLD));

        forbid_huge_pages(chunk);
        if (os_purge(page_at(chunk, first), count << page_shift)) {
            sweep->purged += chunk_forget_dirty(chunk, first, count) << page_shift;
            chunk_purge_map_if_untouched(chunk);
            work += WORK_PER_CALL + count * WORK_PER_PAGE;
            most -= count;
        }
        first = bitmap_next(which, first + count, true);
    }
    sweep_spend(sweep, work);
    return first == BITMAP_BITS;
}

/*
 * A chunk that has seen no free for a period loses all its dirty pages. A busy one loses those
 * that were dirty a period ago and have not been used since. True if it is done with the chunk.
 */
static bool sweep_chunk(struct chunk *chunk, struct sweep *sweep)
{
    if (has_aged(chunk->last_free_ms, sweep->now.ms, sweep->age_ms))
        return purge_some(chunk, &chunk->pages[DIRTY], SIZE_MAX, sweep);
    if (!has_aged(chunk->aged_ms, sweep->now.ms, sweep->age_ms))
        return true;
    if (!purge_some(chunk, &chunk->aged, SIZE_MAX, sweep))
        return false;
    chunk->aged = chunk->pages[DIRTY];
    chunk->aged_ms = sweep->now.ms;
    return true;
}

bool pages_sweep(struct pages_cursor *cursor, struct sweep *sweep)
{
    for_each_chunk (chunk, cursor) {
        /* Others may go on freeing into the chunk, so it gets only so many holds. */
        bool done = !peek(&chunk->arena->dirty_bytes);

        for (unsigned holds = 0; !done && holds < BITMAP_BITS / 32; holds++) {
            if (!sweep->work)
                return false;
            lock_acquire(&chunk->arena->lock);
            done = sweep_chunk(chunk, sweep);
            lock_release_fairly(&chunk->arena->lock);
            sweep_spend(sweep, sweep->look_work);
        }
    }
    return true;
}

/* Every chunk with a dirty page is a candidate for a run of one. True if there may be more. */
static bool purge_from(struct arena *arena, size_t most, struct sweep *sweep)
{
    const unsigned length = quarter_log2(1);
    const size_t before = sweep->purged;

    lock_acquire(&arena->lock);
    struct chunk *const chunk = arena->candidates[DIRTY][length];
    const bool spent = chunk && !chunk->counts[DIRTY];
    if (spent) {
        arena->candidates[DIRTY][length] = chunk->next_candidate[DIRTY][length];
        chunk->listed[DIRTY] &= ~((uint64_t)1 << length);
    } else if (chunk) {
        purge_some(chunk, &chunk->pages[DIRTY], most, sweep);
    }
    lock_release(&arena->lock);
    return spent || sweep->purged != before;
}

void pages_purge(struct sweep *sweep, size_t bytes)
{
    const size_t goal = sweep->purged + bytes;

    for (unsigned arena = 0; arena < ARENAS; arena = next_arena(arena)) {
        while (sweep->purged < goal && peek(&arenas[arena].dirty_bytes) &&
               purge_from(&arenas[arena], ((goal - sweep->purged - 1) >> page_shift) + 1, sweep))
            continue;
    }
}

bool pages_collapse_one(void)
{
    struct pages_cursor cursor = {0};

    for_each_chunk (chunk, &cursor) {
        lock_acquire(&chunk->arena->lock);
        const bool wanted = chunk->huge == HUGE_ALLOWED && !chunk->counts[DIRTY];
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
    if (!pages_usage().used_bytes)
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
