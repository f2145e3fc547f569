/* SPDX-License-Identifier: MIT */
#include "page/chunk.h"

size_t bitmap_fill(struct bitmap *bitmap, size_t first, size_t count, bool value)
{
    size_t changed = 0;

    while (count) {
        const size_t part = min_size(count, 64 - first % 64);
        const uint64_t mask = UINT64_MAX >> (64 - part) << first % 64;
        uint64_t *const word = &bitmap->words[first / 64];
        const uint64_t flips = (value ? ~*word : *word) & mask;

        *word ^= flips;
        changed += (size_t)__builtin_popcountll(flips);
        first += part;
        count -= part;
    }
    return changed;
}

size_t bitmap_next(const struct bitmap *bitmap, size_t from, bool value)
{
    for (; from < BITMAP_BITS; from = (from / 64 + 1) * 64) {
        const uint64_t word = bitmap->words[from / 64];
        const uint64_t ahead = (value ? word : ~word) >> from % 64;

        if (ahead)
            return from + (size_t)__builtin_ctzll(ahead);
    }
    return BITMAP_BITS;
}

size_t bitmap_find_run(const struct bitmap *bitmap, size_t length, size_t align)
{
    for (size_t from = 0;;) {
        const size_t first = align_up(bitmap_next(bitmap, from, true), align);

        if (first >= BITMAP_BITS)
            return BITMAP_BITS;
        const size_t end = bitmap_next(bitmap, first, false);
        if (end - first >= length)
            return first;
        from = end + 1;
    }
}
