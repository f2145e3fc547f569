/* SPDX-License-Identifier: MIT */
/* The bitmaps of a chunk's pages. */
#include "base/bits.h"
#include "page/chunk.h"

size_t bitmap_fill(struct bitmap *bitmap, size_t first, size_t count, bool value)
{
    size_t changed = 0;

    for (struct range left = {first, first + count}; left.first < left.end;) {
        uint64_t *const word = &bitmap->words[left.first / 64];
        const uint64_t flips = (value ? ~*word : *word) & take_word(&left);

        *word ^= flips;
        changed += count_bits(flips);
    }
    return changed;
}

size_t bitmap_next(const struct bitmap *bitmap, size_t from, bool value)
{
    for (; from < BITMAP_BITS; from = (from / 64 + 1) * 64) {
        const uint64_t word = bitmap->words[from / 64];
        const uint64_t ahead = (value ? word : ~word) >> from % 64;

        if (ahead)
            return from + lowest_bit(ahead);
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
