/* SPDX-License-Identifier: MIT */
#include "kmalloc/classes.h"

#include "base/text.h"
#include "cache/create.h"
#include "cache/registry.h"

_Static_assert(3 * SIZE_CLASSES < FIRST_FREE_SLOT, "kmalloc's slots are set aside");

static void create_class(size_t class, gfp_t gfp)
{
    const size_t size = class_size(class);
    const bool dma = gfp & GFP_DMA, reclaimable = !dma && (gfp & __GFP_RECLAIMABLE);
    char buffer[32];
    struct text name = text_open(buffer, sizeof(buffer), -1);
    struct kmem_cache *handle;

    text_add(&name, dma ? "dma-kmalloc-" : reclaimable ? "kmalloc-rcl-" : "kmalloc-");
    text_printf(&name, "%zu%s", size >= KIB ? size / KIB : size, size >= KIB ? "k" : "");
    text_close(&name);
    const struct cache_spec spec = {
        .name = buffer,
        .size = size,
        .flags = (dma ? SLAB_CACHE_DMA : 0) | (reclaimable ? SLAB_RECLAIM_ACCOUNT : 0),
        .args = {.align = size & -size, .usersize = size},
        .fixed_slot = class_slot(class, gfp),
    };
    cache_create(&spec, &handle); /* another thread may have been first */
}

struct cache *class_cache(size_t class, gfp_t gfp)
{
    struct cache *_Atomic *const place = &registry[class_slot(class, gfp)];

    if (unlikely(!*place))
        create_class(class, gfp);
    struct cache *const cache = *place;
    if (cache)
        sanitizer_acquire(cache);
    return cache;
}
