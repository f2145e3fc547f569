/* SPDX-License-Identifier: MIT */
/* Shorthand for the tests of sets of buckets, and the sizes that are documented for them. */
#ifndef KMALLOC_SETS_H
#define KMALLOC_SETS_H

#include "kmalloc/classes.h"

static inline struct kmem_buckets *make_set(const char *name, slab_flags_t flags)
{
    return kmem_buckets_create(name, flags | SLAB_PANIC);
}

struct line_search {
    const char *name;
    size_t lines;
    struct kmem_cache_stats found;
};

static inline int note_line(const struct kmem_cache_stats *stats, void *context)
{
    struct line_search *const search = context;

    if (!search->name || strcmp(stats->name, search->name) == 0) {
        search->lines++;
        search->found = *stats;
    }
    return 0;
}

/* How many lines of the reports have this name, or with NULL any name. */
static inline size_t count_lines(const char *name)
{
    struct line_search search = {.name = name};

    require(kmem_for_each_cache(note_line, &search) == 0);
    return search.lines;
}

static inline struct kmem_cache_stats line_of(const char *name)
{
    struct line_search search = {.name = name};

    require(kmem_for_each_cache(note_line, &search) == 0 && search.lines == 1);
    return search.found;
}

/* The largest block that a set may hand out for a size. */
static inline size_t most_for(size_t size)
{
    size_t width = 16;

    while (16 * width < size && size <= MIB)
        width *= 2;
    if (size > 32 * KIB && width < page_size())
        width = page_size();
    return (size + width - 1) / width * width;
}

static inline bool is_aligned_in_set(const void *block, size_t size)
{
    const size_t divisor = size & -size;
    const size_t align = divisor == size || divisor < 4096 ? divisor : 4096;

    return (uintptr_t)block % 16 == 0 && (uintptr_t)block % align == 0;
}

#endif
