/* SPDX-License-Identifier: MIT */
/* Runs of pages, cut from chunks. Sizes are multiples of the page size, up to CHUNK_BYTES. */
#ifndef PAGE_PAGES_H
#define PAGE_PAGES_H

#include "base/lock.h"
#include "os/topology.h"
#include "page/map.h"

/* A node has four arenas, to keep locked pages and those of the away zone apart from others. */
#define ARENAS_PER_NODE 4U
#define ARENA_AWAY 2U /* added to ARENA_OF() */
#define ARENA_OF(node, locked) (ARENAS_PER_NODE * (node) + ((locked) ? 1U : 0U))
#define METADATA_ARENA ARENA_OF(MAX_NODES, false)

enum pages_flags {
    PAGES_MAY_MAP = 1,
    PAGES_DENSE = 2, /* every one of these pages will be touched */
};

/* Why an allocation got nothing. That decides what may help, and what the message says. */
enum shortage {
    SHORT_OF_NOTHING,
    SHORT_OF_SLABS, /* the cache has no free object, and has not tried to grow */
    SHORT_OF_LIMIT,
    SHORT_OF_CONSTRUCTOR, /* it failed */
    SHORT_OF_BUDGET,
    SHORT_OF_MEMLOCK,
    SHORT_OF_MEMORY,
};

struct pages {
    char *start; /* NULL on failure */
    bool zeroed;
    size_t clean_bytes; /* at their end, which are not resident */
};

void pages_init(void);

/* A run whose size is a power of two is aligned to that, whatever `align` is. */
struct pages pages_alloc(unsigned index, size_t bytes, size_t align, unsigned flags);

/* Whether pages_alloc() would find such a run among the dirty pages. */
bool pages_can_reuse(unsigned arena, size_t bytes);

/* Takes the `more` bytes that follow a run, if they are free, and returns that new part. */
struct pages pages_extend(char *start, size_t bytes, size_t more);

/*
 * Keeps any part of a run for reuse, unless it is `stale`: then it goes back to the system. Returns
 * the bytes given back.
 */
size_t pages_free(char *start, size_t bytes, bool stale);

/* For pages that their holder has given back with pages_purge_held(), and not touched since. */
void pages_free_purged(char *start, size_t bytes);

size_t pages_dirty_bytes(unsigned arena);

/* Of all arenas. */
size_t pages_used_bytes(void);

void pages_each_lock(lock_action *action);

#endif
