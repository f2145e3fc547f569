/* SPDX-License-Identifier: MIT */
/*
 * The flags choose one of kmalloc's four families. Each family has thirteen fixed size classes,
 * which are made on first use, and a set for its large blocks.
 */
#ifndef KMALLOC_CLASSES_H
#define KMALLOC_CLASSES_H

#include "cache/request.h"
#include "kmalloc/buckets.h"

#define SIZE_CLASSES 13

enum family {
    FAMILY_PLAIN,
    FAMILY_RECLAIMABLE,
    FAMILY_DMA,
    FAMILY_ACCOUNTED,
    FAMILIES
};

extern struct kmem_buckets kmalloc_sets[FAMILIES];

static inline enum family family_of(gfp_t gfp)
{
    if (likely(!(gfp & FAMILY_GFP)))
        return FAMILY_PLAIN;
    return gfp & GFP_DMA ? FAMILY_DMA : gfp & __GFP_ACCOUNT ? FAMILY_ACCOUNTED : FAMILY_RECLAIMABLE;
}

static inline size_t class_size(size_t class)
{
    static const uint16_t sizes[SIZE_CLASSES + 1] = {0,   8,   16,  32,   64,   96,   128,
                                                     192, 256, 512, 1024, 2048, 4096, 8192};

    return sizes[class];
}

static inline size_t class_slot(size_t class, gfp_t gfp)
{
    return class + (size_t)family_of(gfp) * SIZE_CLASSES;
}

/* NULL if there is no memory to make it. */
struct cache *class_cache(size_t class, gfp_t gfp);

#endif
