/* SPDX-License-Identifier: MIT */
/* One bit for each page of a chunk. */
#ifndef PAGE_BITMAP_H
#define PAGE_BITMAP_H

#include "page/map.h"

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

#endif
