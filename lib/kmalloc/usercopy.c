/* SPDX-License-Identifier: MIT */
/* Whether a range may be sent or received. */
#include "base/log.h"
#include "kmalloc/large.h"
#include "page/extent.h"
#include "sample/stand_in.h"

static int check_region(const char *name, ptrdiff_t offset, size_t length, size_t first,
                        size_t size)
{
    const size_t skipped = (size_t)offset - first;

    if (skipped <= size && length <= size - skipped)
        return 0;
    return refuse(EFAULT, name,
                  "%zu bytes at offset %td are not inside the usercopy region, %zu bytes at %zu",
                  length, offset, size, first);
}

static int check_in_slab(const struct slab *slab, const char *start, size_t length)
{
    struct cache *const cache = cache_of(slab);
    const struct layout *const layout = layout_of(cache);
    const char *const object = slab_object_around(slab, start);
    size_t size = cache->usersize;

    if (!object)
        return refuse(EFAULT, layout->name, "usercopy at %p is in no object", (const void *)start);
    if (layout->record && record_of(layout, object)->state != OBJECT_LIVE)
        return refuse(EFAULT, layout->name, "usercopy in the free object %p", (const void *)object);
    if (layout->record && (cache->permanent || cache->set))
        size = record_of(layout, object)->requested;
    return check_region(layout->name, start - object, length, cache->useroffset, size);
}

int kmem_check_usercopy(const void *start, size_t length)
{
    const struct slab *const slab = slab_of(start);
    const struct extent *const extent = extent_of(start);

    if (length == 0)
        return 0;
    if (slab && (slab->cache->large ? !slab_is_held(slab) : stand_in_is_freed_block(slab, start)))
        return -ENOENT;
    if (slab)
        return check_in_slab(slab, start, length);
    if (extent)
        return check_region(extent->set->name, (const char *)start - extent_start(extent), length,
                            0, extent->usable);
    return -ENOENT;
}
