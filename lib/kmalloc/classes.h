/* SPDX-License-Identifier: MIT */
/* kmalloc's caches: three families of thirteen size classes, each made on first use. */
#ifndef KMALLOC_CLASSES_H
#define KMALLOC_CLASSES_H

#include "cache/cache.h"

#define SIZE_CLASSES 13

static inline size_t class_size(size_t class)
{
    static const uint16_t sizes[SIZE_CLASSES + 1] = {0,   8,   16,  32,   64,   96,   128,
                                                     192, 256, 512, 1024, 2048, 4096, 8192};

    return sizes[class];
}

static inline size_t class_slot(size_t class, gfp_t gfp)
{
    return class + (gfp & GFP_DMA ? 2 * SIZE_CLASSES : gfp & __GFP_RECLAIMABLE ? SIZE_CLASSES : 0);
}

/* NULL if there is no memory to make it. */
struct cache *class_cache(size_t class, gfp_t gfp);

#endif
