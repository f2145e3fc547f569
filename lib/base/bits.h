/* SPDX-License-Identifier: MIT */
/* Ranges of indices, and sets of up to 64 of them as the bits of a word. */
#ifndef BASE_BITS_H
#define BASE_BITS_H

#include "base/tools.h"

struct range {
    size_t first, end;
};

static inline size_t lowest_bit(uint64_t word)
{
    return (size_t)__builtin_ctzll(word);
}

static inline size_t count_bits(uint64_t word)
{
    return (size_t)__builtin_popcountll(word);
}

/* The range is not empty, and ends at 64 or before. */
static inline uint64_t range_mask(struct range range)
{
    return UINT64_MAX >> (range.first - range.end) % 64 << range.first % 64;
}

/* Takes the lowest run of set bits out of `*word`, which must have one. */
static inline struct range take_run(uint64_t *word)
{
    const size_t first = lowest_bit(*word);
    const uint64_t gaps = ~(*word >> first);
    const struct range run = {first, gaps ? first + lowest_bit(gaps) : 64};

    *word &= ~range_mask(run);
    return run;
}

/* Takes what lies in one word of a bitmap off the front of a range, and returns it as a mask. */
static inline uint64_t take_word(struct range *range)
{
    const size_t first = range->first % 64;
    const size_t count = min_size(range->end - range->first, 64 - first);

    range->first += count;
    return range_mask((struct range){first, first + count});
}

#endif
