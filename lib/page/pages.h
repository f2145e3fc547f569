/* SPDX-License-Identifier: MIT */
/*
 * Runs of pages, cut from chunks. A run is aligned to its size, rounded up to a power of two.
 * Chunks are never unmapped: a pop may read the free pointer of an object that is long gone, and
 * giving pages back with madvise() splits no mapping.
 */
#ifndef PAGE_PAGES_H
#define PAGE_PAGES_H

#include "base/lock.h"
#include "os/topology.h"
#include "page/map.h"

/* A node's pages are kept in two arenas, so that locked ones lie together. */
#define ARENA_OF(node, locked) (2U * (node) + ((locked) ? 1U : 0U))
#define METADATA_ARENA ARENA_OF(MAX_NODES, false)

enum pages_flags {
    PAGES_MAY_MAP = 1,
    PAGES_DENSE = 2, /* most of these pages will be touched */
    PAGES_HUGE = 4,  /* and they are for a cache that is large already */
};

struct pages {
    char *start; /* NULL on failure */
    bool zeroed;
};

/* `bytes` is a multiple of the page size, up to CHUNK_BYTES. */
struct pages pages_alloc(unsigned arena, size_t bytes, unsigned flags);

/* Keeps the pages for reuse, unless they are `stale`. Returns the bytes given back. */
size_t pages_free(char *start, size_t bytes, bool stale);

/* Gives back every free page. Returns the bytes. */
size_t pages_purge(void);

/* A walk over all chunks, which can be left and taken up again. */
struct pages_cursor {
    unsigned arena;
    struct chunk *chunk;
};

/* Gives back the next chunk's pages that have been free for `decay_ms`. False after the last. */
bool pages_decay(struct pages_cursor *cursor, uint64_t now_ms, uint64_t decay_ms, size_t *bytes);

size_t pages_dirty_bytes(unsigned arena);

void pages_each_lock(lock_action *action);

#endif
