/* SPDX-License-Identifier: MIT */
#include "kmalloc/classes.h"

#include "base/text.h"
#include "cache/create.h"
#include "cache/registry.h"
#include "page/extent.h"

_Static_assert((FAMILIES * SIZE_CLASSES) < FIRST_FREE_SLOT, "kmalloc's slots are set aside");

#define LARGE_SET(set_flags)                                                                       \
    {                                                                                              \
        .set = {.name = LARGE_NAME, .flags = (set_flags), .of_kmalloc = true }                     \
    }

struct kmem_buckets kmalloc_sets[FAMILIES] = {
    [FAMILY_PLAIN] = LARGE_SET(0),
    [FAMILY_RECLAIMABLE] = LARGE_SET(SLAB_RECLAIM_ACCOUNT),
    [FAMILY_DMA] = LARGE_SET(SLAB_CACHE_DMA),
    [FAMILY_ACCOUNTED] = LARGE_SET(SLAB_ACCOUNT),
};

static void create_class(size_t class, gfp_t gfp)
{
    static const char *const prefixes[FAMILIES] = {
        [FAMILY_PLAIN] = "kmalloc-",
        [FAMILY_RECLAIMABLE] = "kmalloc-rcl-",
        [FAMILY_DMA] = "dma-kmalloc-",
        [FAMILY_ACCOUNTED] = "kmalloc-cg-",
    };
    const size_t size = class_size(class);
    char buffer[32];
    struct text name = text_open(buffer, sizeof(buffer), -1);
    struct kmem_cache *handle;

    text_add(&name, prefixes[family_of(gfp)]);
    text_printf(&name, "%zu%s", size >= KIB ? size / KIB : size, size >= KIB ? "k" : "");
    text_close(&name);
    const struct cache_spec spec = {
        .name = buffer,
        .size = size,
        .flags = kmalloc_sets[family_of(gfp)].set.flags,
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
    return class_acquire(*place);
}
