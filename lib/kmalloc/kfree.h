/* SPDX-License-Identifier: MIT */
/* Frees that know only an address: an object of any cache, or a large block. */
#ifndef KMALLOC_KFREE_H
#define KMALLOC_KFREE_H

#include "cache/cache.h"

/* The kernel's interface frees through a const pointer. */
static inline void *writable(const void *block)
{
    return (void *)(uintptr_t)block;
}

/* What the program may use of it. Anything but the start of one is a fault, and gives 0. */
size_t ksize_of_block(const void *block);

/* The step before a block goes to its cache. False, after a fault, if it must not go there. */
bool kfree_accepts(struct slab *slab, const void *block);

void kfree_block(void *block, const void *caller);

/* What is left of kfree_at_once(). `entry` is the block's, in the page map. */
void kfree_missed(void *block, uint64_t entry, const void *caller);

/* Large blocks, and whatever is in no slab, have slots that are always closed. */
static ALWAYS_INLINE void kfree_at_once(const void *block, const void *caller)
{
    const uint64_t entry = map_get(block);
    struct kmem_slot *const slot = kmem_slot_at(map_slot(entry) * sizeof(*slot));

    if (!kmem_is_home(block) || !kmem_slot_push(slot, writable(block)))
        kfree_missed(writable(block), entry, caller);
}

#endif
