/* SPDX-License-Identifier: MIT */
#include "cache/block.h"

#include "cache/free.h"
#include "cache/large_block.h"
#include "debug/fault.h"

#include <errno.h>

size_t block_size(const void *block)
{
    const struct slab *const slab = slab_of(block);
    const struct large *const large = large_of(block);

    if (slab) {
        const struct layout *const layout = &slab->cache->layout;

        if (!slab_for_free(slab->cache, block))
            return 0;
        return layout->record ? record_of(layout, block)->requested : layout->size;
    }
    if (large && large_start(large) == block)
        return large->usable;
    fault_raise(NULL,
                &(struct fault){.what = large ? "free of an interior pointer of a large block"
                                              : "free of a pointer that the library does not own",
                                .pointer = block});
    return 0;
}

void block_free(void *block, const void *caller)
{
    const struct slab *const slab = slab_of(block);
    const int saved_errno = errno;

    if (slab) {
        cache_free(cache_of(slab), &block, 1, caller);
    } else if (block_size(block)) {
        large_block_free(large_of(block), caller);
    }
    errno = saved_errno;
}
