/* SPDX-License-Identifier: MIT */
#include "kmalloc/kfree.h"

#include "alloc/free.h"
#include "debug/fault.h"
#include "kmalloc/large.h"

#include <errno.h>

size_t ksize_of_block(const void *block)
{
    const struct slab *const slab = slab_of(block);
    const struct extent *const extent = extent_of(block);

    if (slab) {
        const struct layout *const layout = &slab->cache->layout;

        if (!slab_for_free(slab->cache, block))
            return 0;
        return layout->record ? record_of(layout, block)->requested : layout->size;
    }
    if (extent && extent_start(extent) == block)
        return extent->usable;
    fault_raise(NULL,
                &(struct fault){.what = extent ? "free of an interior pointer of a large block"
                                               : "free of a pointer that the library does not own",
                                .pointer = block});
    return 0;
}

void kfree_block(void *block, const void *caller)
{
    const struct slab *const slab = slab_of(block);
    const int saved_errno = errno;

    if (slab) {
        cache_free(cache_of(slab), &block, 1, caller);
    } else if (ksize_of_block(block)) {
        large_free(extent_of(block), caller);
    }
    errno = saved_errno;
}
