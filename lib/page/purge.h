/* SPDX-License-Identifier: MIT */
/* What of the chunks is resident: giving pages back to the system, and huge pages. */
#ifndef PAGE_PURGE_H
#define PAGE_PURGE_H

#include "page/map.h"
#include "policy/sweep.h"

/* Gives back pages of a run that the caller keeps. False if the program has locked them. */
bool pages_purge_held(char *start, size_t bytes);

/* A walk over all chunks, which can be left and taken up again. It starts as zeros. */
struct pages_cursor {
    unsigned arena;
    struct chunk *chunk;
};

/* Gives back the dirty pages that are stale, while the sweep goes on. True at the walk's end. */
bool pages_sweep(struct pages_cursor *cursor, struct sweep *sweep);

/* How often this process and its ancestors have forked. */
extern atomic_uint fork_count;

/*
 * Moves one chunk that may have huge pages onto them, which is slow. False if there was none. It
 * leaves the chunks from before a fork, since it would copy what the two processes share.
 */
bool pages_collapse_one(void);

/* Visits each resident page of the chunks. False if the system does not tell. */
typedef void resident_fn(const char *page, void *context);
bool pages_each_resident(resident_fn *visit, void *context);

/* With the arena's lock held. */
void chunk_purge_map_if_untouched(const struct chunk *chunk);

#endif
