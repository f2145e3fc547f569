/* SPDX-License-Identifier: MIT */
/* Filling bytes with a pattern, and finding out whether they still hold it. */
#ifndef DEBUG_PATTERN_H
#define DEBUG_PATTERN_H

#include "debug/fault.h"

#include <string.h>

#define RED_FREE 0xbb
#define RED_LIVE 0xcc
#define POISON 0x6b
#define POISON_END 0xa5
#define PADDING 0x5a

/* Bytes near an object that the program may not touch in its present state. */
struct area {
    ptrdiff_t offset;
    size_t length;
    uint8_t pattern;
    bool painted;
    const char *fault;
};

typedef uint64_t __attribute__((may_alias, aligned(1))) pattern_word;

#define PATTERN_WORD(pattern) ((pattern)*0x0101010101010101U)

/* A red zone is only two or three words long, so plain stores are faster than memset(). */
static ALWAYS_INLINE void area_paint(char *object, const struct area *area)
{
    char *const start = object + area->offset, *const end = start + area->length;

    if (area->length == 0)
        return;
    if (area->length - 16 <= 8)
        ((pattern_word *)start)[0] = ((pattern_word *)start)[1] = ((pattern_word *)end)[-1] =
            PATTERN_WORD(area->pattern);
    else if (area->length == 8)
        *(pattern_word *)start = PATTERN_WORD(area->pattern);
    else if (area->length == 1)
        *start = (char)area->pattern;
    else
        memset(start, area->pattern, area->length);
}

static ALWAYS_INLINE bool area_is_intact(const char *object, const struct area *area)
{
    const char *const start = object + area->offset, *const end = start + area->length;
    const uint64_t word = PATTERN_WORD(area->pattern);

    if (area->length == 0)
        return true;
    if (area->length - 16 <= 8)
        return !((((const pattern_word *)start)[0] ^ word) |
                 (((const pattern_word *)start)[1] ^ word) |
                 (((const pattern_word *)end)[-1] ^ word));
    if (area->length == 8)
        return *(const pattern_word *)start == word;
    if (area->length == 1)
        return (uint8_t)*start == area->pattern;
    /* Each byte is compared with the next. */
    return (uint8_t)*start == area->pattern && memcmp(start, start + 1, area->length - 1) == 0;
}

/* Says what is wrong with an area that is not intact. */
static inline struct fault area_fault(const char *object, const struct area *area)
{
    const uint8_t *const bytes = (const uint8_t *)object + area->offset;
    size_t first = 0, end = area->length;

    while (first + 1 < end && bytes[first] == area->pattern)
        first++;
    while (first + 1 < end && bytes[end - 1] == area->pattern)
        end--;
    return (struct fault){.what = area->fault,
                          .object = object,
                          .offset = area->offset + (ptrdiff_t)first,
                          .damaged = end - first,
                          .expected = area->pattern,
                          .found = bytes[first]};
}

#endif
