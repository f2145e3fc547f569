/* SPDX-License-Identifier: MIT */
#include "kmalloc/kfree.h"

#include "alloc/free.h"
#include "debug/fault.h"
#include "kmalloc/extents.h"
#include "sample/stand_in.h"

static size_t refuse_pointer(const void *pointer, bool in_large_block)
{
    fault_raise(NULL,
                &(struct fault){.what = in_large_block
                                            ? "free of an interior pointer of a large block"
                                            : "free of a pointer that the library does not own",
                                .pointer = pointer});
    return 0;
}

size_t ksize_slowly(const void *block)
{
    if (ZERO_OR_NULL_PTR(block))
        return 0;
    const struct slab *const slab = slab_of(block);
    const struct extent *const extent = extent_of(block);

    if (!slab)
        return extent && extent_start(extent) == block ? extent->usable
                                                       : refuse_pointer(block, extent != NULL);
    if (slab->cache->large)
        return slab->start == block && slab_is_held(slab)
                   ? slab->bytes
                   : refuse_pointer(block, slab_is_held(slab));
    if (stand_in_is_freed_block(slab, block))
        return refuse_pointer(block, false);
    const struct layout *const layout = &slab->cache->layout;
    if (!slab_for_free(slab->cache, block))
        return 0;
    return layout->record ? record_of(layout, block)->requested : layout->size;
}

bool kfree_accepts(struct slab *slab, const void *block)
{
    return !slab->cache->large || large_disown(slab, block) ||
           refuse_pointer(block, slab_is_held(slab));
}

void kfree_block(void *block, const void *caller)
{
    struct slab *const slab = slab_of(block);
    const int saved_errno = errno;

    if (slab && kfree_accepts(slab, block))
        cache_free(cache_of(slab), &block, 1, caller);
    else if (!slab && ksize_slowly(block))
        extents_free(extent_of(block), caller);
    errno = saved_errno;
}

void kfree_missed(void *block, const struct kmem_slot *slot, const void *caller)
{
    if (ZERO_OR_NULL_PTR(block) || free_lock_free(slot, block))
        return;
    const struct slab *const slab = slab_of(block);
    if (slab) /* a large block has been accepted already */
        cache_free(cache_of(slab), &block, 1, caller);
    else
        kfree_block(block, caller);
}

void kfree_with_calls(const void *block, const void *caller)
{
    const uint64_t entry = map_get(block);

    if ((entry & MAP_LARGE) && !large_disown(map_descriptor(entry), block))
        kfree_block(writable(block), caller); /* it reports the fault */
    else
        kfree_to_slot(block, entry, kmem_thread_place(), caller);
}
