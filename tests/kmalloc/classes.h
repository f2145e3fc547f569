/* SPDX-License-Identifier: MIT */
/* The size classes as documented, to hold the library to. */
#ifndef KMALLOC_CLASSES_H
#define KMALLOC_CLASSES_H

#include "support/test.h"

static const size_t class_sizes[] = {8, 16, 32, 64, 96, 128, 192, 256, 512, 1024, 2048, 4096, 8192};

static inline size_t usable_size_for(size_t size)
{
    for (size_t i = 0; i < ARRAY_SIZE(class_sizes); i++) {
        if (size <= class_sizes[i])
            return class_sizes[i];
    }
    return (size + page_size() - 1) & -page_size();
}

static inline bool is_aligned_for(const void *block, size_t size)
{
    const size_t align = (size & (size - 1)) == 0 ? size : size >= 16 ? 16 : 8;

    return (uintptr_t)block % align == 0;
}

/* Keeps a size from the compiler, which would warn of it or check accesses against it. */
static inline size_t opaque(volatile size_t size)
{
    return size;
}

static inline size_t active_in_class(size_t size, gfp_t gfp)
{
    return stats_of(kmalloc_cache(size, gfp)).active_objects;
}

#endif
