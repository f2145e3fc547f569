/* SPDX-License-Identifier: MIT */
#include "page/pages.h"

#include "options/options.h"
#include "page/chunk.h"
#include "page/purge.h"
#include "page/zone.h"

#define CHUNKS_PER_MAPPING 128
#define ALL_LENGTHS (((uint64_t)1 << LENGTHS) - 1)

struct arena arenas[ARENAS];

void pages_init(void)
{
    for (unsigned arena = 0; arena < ARENAS; arena = next_arena(arena))
        lock_init(&arenas[arena].lock, RANK_ARENA);
}

void chunk_add_pages(struct chunk *chunk, enum kind kind, size_t first, size_t count)
{
    const size_t added = bitmap_fill(&chunk->pages[kind], first, count, true);

    chunk->counts[kind] += added;
    if (kind == DIRTY)
        tally(&chunk->arena->dirty_bytes, added << page_shift);
    for (uint64_t unlisted = ALL_LENGTHS & ~chunk->listed[kind]; unlisted;
         unlisted &= unlisted - 1) {
        const int length = __builtin_ctzll(unlisted);

        chunk->next_candidate[kind][length] = chunk->arena->candidates[kind][length];
        chunk->arena->candidates[kind][length] = chunk;
    }
    chunk->listed[kind] = ALL_LENGTHS;
}

size_t chunk_forget_dirty(struct chunk *chunk, size_t first, size_t count)
{
    const size_t dirty = bitmap_fill(&chunk->pages[DIRTY], first, count, false);

    bitmap_fill(&chunk->aged, first, count, false);
    chunk->counts[DIRTY] -= dirty;
    untally(&chunk->arena->dirty_bytes, dirty << page_shift);
    return dirty;
}

static struct chunk *find_run(struct arena *arena, enum kind kind, size_t bytes, size_t align,
                              size_t *first)
{
    const size_t count = bytes >> page_shift;
    const size_t step = max_size(align >> page_shift, is_power_of_two(count) ? count : 1);
    const unsigned length = quarter_log2(count);
    struct chunk **const head = &arena->candidates[kind][length];

    for (; *head; *head = (*head)->next_candidate[kind][length]) {
        *first = bitmap_find_run(&(*head)->pages[kind], count, step);
        if (*first != BITMAP_BITS)
            return *head;
        (*head)->listed[kind] &= ~((uint64_t)1 << length);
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
                            : zone_map(index / ARENAS_PER_NODE, CHUNK_BYTES, CHUNK_BYTES,
                                       index & ARENA_AWAY ? PLACE_AWAY : PLACE_AT_HOME);
    if (!start)
        return NULL;
    struct chunk *const chunk = arena->unused++;
    arena->unused_count--;
    chunk->start = pointer_hide(start);
    chunk->arena = arena;
    chunk->next = arena->chunks;
    chunk->forks = peek(&fork_count);
    if (options.huge_pages_always && index != METADATA_ARENA) {
        os_use_huge_pages(start, CHUNK_BYTES, true);
        chunk->huge = HUGE_MADE;
    }
    *map_chunk(start) = chunk;
    chunk_add_pages(chunk, FREE, 0, pages_per_chunk());
    arena->chunks = chunk;
    return chunk;
}

/*
 * A huge page is resident as a whole, and making one stalls whoever waits for it. So a chunk may
 * have them only once it is full of pages in dense use, and it is the kernel that makes them. The
 * advice waits until the next chunk is mapped, or the two mappings could never be joined.
 */
static void note_dense_use(struct chunk *chunk, size_t bytes)
{
    struct chunk *const last = chunk->arena->filling;

    chunk->dense_pages += bytes >> page_shift;
    chunk->arena->filling = chunk;
    if (options.huge_pages && last && last != chunk && last->huge == HUGE_FORBIDDEN &&
        last->dense_pages >= pages_per_chunk() / 32 * 31) {
        os_use_huge_pages(page_at(last, 0), CHUNK_BYTES, true);
        last->huge = HUGE_ALLOWED;
    }
}

static struct pages take_run(struct chunk *chunk, size_t first, size_t bytes)
{
    const size_t count = bytes >> page_shift;

    chunk->counts[FREE] -= bitmap_fill(&chunk->pages[FREE], first, count, false);
    tally(&chunk->arena->used_bytes, bytes);
    size_t clean = first;
    for (size_t dirty; (dirty = bitmap_next(&chunk->pages[DIRTY], clean, true)) < first + count;)
        clean = min_size(bitmap_next(&chunk->pages[DIRTY], dirty, false), first + count);
    chunk_forget_dirty(chunk, first, count);
    return (struct pages){page_at(chunk, first), clean == first,
                          (first + count - clean) << page_shift};
}

struct pages pages_alloc(unsigned index, size_t bytes, size_t align, unsigned flags)
{
    struct arena *const arena = &arenas[index];
    struct pages pages = {.start = NULL};
    size_t first;

    lock_acquire(&arena->lock);
    struct chunk *chunk =
        find_run(arena, DIRTY, bytes, align, &first) ?: find_run(arena, FREE, bytes, align, &first);
    if (!chunk && (flags & PAGES_MAY_MAP)) {
        chunk = add_chunk(index);
        first = 0;
    }
    if (chunk) {
        if (flags & PAGES_DENSE)
            note_dense_use(chunk, bytes);
        pages = take_run(chunk, first, bytes);
    }
    lock_release(&arena->lock);
    return pages;
}

bool pages_can_reuse(unsigned index, size_t bytes)
{
    struct arena *const arena = &arenas[index];
    size_t first;

    if (bytes > CHUNK_BYTES || peek(&arena->dirty_bytes) < bytes)
        return false;
    lock_acquire(&arena->lock);
    const bool found = find_run(arena, DIRTY, bytes, 0, &first);
    lock_release(&arena->lock);
    return found;
}

struct pages pages_extend(char *start, size_t bytes, size_t more)
{
    struct chunk *const chunk = *map_chunk(start);
    const size_t first = page_index(start) + (bytes >> page_shift);
    struct pages pages = {.start = NULL};

    lock_acquire(&chunk->arena->lock);
    if (bitmap_next(&chunk->pages[FREE], first, false) - first >= more >> page_shift)
        pages = take_run(chunk, first, more);
    lock_release(&chunk->arena->lock);
    return pages;
}

static void free_run(char *start, size_t bytes, bool dirty)
{
    struct chunk *const chunk = *map_chunk(start);
    const size_t count = bytes >> page_shift;

    lock_acquire(&chunk->arena->lock);
    chunk->dense_pages -= min_size(chunk->dense_pages, count);
    untally(&chunk->arena->used_bytes, bytes);
    chunk_add_pages(chunk, FREE, page_index(start), count);
    if (dirty) {
        chunk_add_pages(chunk, DIRTY, page_index(start), count);
        chunk->last_free = moment_now();
    } else {
        chunk_purge_map_if_untouched(chunk);
    }
    lock_release(&chunk->arena->lock);
}

size_t pages_free(char *start, size_t bytes, bool stale)
{
    const bool purged = stale && pages_purge_held(start, bytes);

    free_run(start, bytes, !purged);
    return purged ? bytes : 0;
}

void pages_free_purged(char *start, size_t bytes)
{
    free_run(start, bytes, false);
}

size_t pages_dirty_bytes(unsigned arena)
{
    return peek(&arenas[arena].dirty_bytes);
}

size_t pages_used_bytes(void)
{
    size_t bytes = 0;

    for (unsigned arena = 0; arena < ARENAS; arena = next_arena(arena))
        bytes += peek(&arenas[arena].used_bytes);
    return bytes;
}

void pages_each_lock(lock_action *action)
{
    for (unsigned arena = 0; node_count && arena < ARENAS; arena = next_arena(arena))
        action(&arenas[arena].lock);
}
