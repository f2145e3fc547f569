/* SPDX-License-Identifier: MIT */
/*
 * A chunk: 8 MiB of address space, and which of its pages are free. Chunks are never unmapped: a
 * pop may read the free pointer of an object that is long gone, and giving pages back with
 * madvise() splits no mapping. This header is private to this folder.
 */
#ifndef PAGE_CHUNK_H
#define PAGE_CHUNK_H

#include "page/map.h"
#include "page/pages.h"
#include "policy/sweep.h"

#define ARENAS (METADATA_ARENA + 1)
/* Runs are searched for by the quarter_log2() of their length. */
#define LENGTHS (4 * (CHUNK_SHIFT - MAP_PAGE_SHIFT - 1) + 1)

/* A bitmap has one bit for each page of a chunk. */
#define BITMAP_BITS (CHUNK_BYTES >> MAP_PAGE_SHIFT)
#define BITMAP_WORDS (BITMAP_BITS / 64)

struct bitmap {
    uint64_t words[BITMAP_WORDS];
};

/* Sets or clears a range, and returns how many bits that changed. */
size_t bitmap_fill(struct bitmap *bitmap, size_t first, size_t count, bool value);

/* The first bit with this value at or after `from`, or BITMAP_BITS. */
size_t bitmap_next(const struct bitmap *bitmap, size_t from, bool value);

/* The first run of `length` set bits that starts at a multiple of `align`, or BITMAP_BITS. */
size_t bitmap_find_run(const struct bitmap *bitmap, size_t length, size_t align);

/* Dirty pages are free and may be resident, so they are used first. */
enum kind {
    DIRTY,
    FREE,
    KINDS
};

enum huge_pages {
    HUGE_FORBIDDEN,
    HUGE_ALLOWED, /* the kernel makes them when it gets round to it */
    HUGE_MADE
};

/* aged <= pages[DIRTY] <= pages[FREE], as sets */
struct chunk {
    hidden_pointer start;
    struct arena *arena;
    struct chunk *next;
    struct chunk *next_candidate[KINDS][LENGTHS];
    uint64_t listed[KINDS]; /* a bit for each length whose candidates it is among */
    struct bitmap pages[KINDS];
    struct bitmap aged; /* dirty ever since `aged_at` */
    size_t counts[KINDS];
    size_t dense_pages; /* at least this many are in dense use */
    struct moment aged_at, last_free;
    unsigned forks; /* `fork_count` when it was mapped */
    enum huge_pages huge;
};

/*
 * For each length of run, the arena lists the chunks that may have one. A free puts its chunk on
 * every list. A search removes a chunk that has no such run, so later searches skip it.
 */
struct arena {
    struct lock lock;
    struct chunk *_Atomic chunks;
    struct chunk *candidates[KINDS][LENGTHS];
    struct chunk *filling; /* the last one to give pages for dense use */
    struct chunk *unused;  /* descriptors, mapped together */
    size_t unused_count;
    atomic_size_t used_bytes, dirty_bytes;
};

extern struct arena arenas[ARENAS];

/* The arena after this one that a node or the metadata owns, or ARENAS. */
static inline unsigned next_arena(unsigned arena)
{
    return arena + 1 == ARENA_OF(node_count, false) ? METADATA_ARENA : arena + 1;
}

static inline size_t pages_per_chunk(void)
{
    return CHUNK_BYTES >> page_shift;
}

static inline char *page_at(const struct chunk *chunk, size_t index)
{
    return pointer_reveal(chunk->start) + (index << page_shift);
}

static inline size_t page_index(const void *address)
{
    return (uintptr_t)address % CHUNK_BYTES >> page_shift;
}

/* These need the arena's lock. The second returns how many of the pages were dirty. */
void chunk_add_pages(struct chunk *chunk, enum kind kind, size_t first, size_t count);
size_t chunk_forget_dirty(struct chunk *chunk, size_t first, size_t count);

#endif
