/* SPDX-License-Identifier: MIT */
/* Frees that know only an address: an object of any cache, or a large block. */
#ifndef KMALLOC_KFREE_H
#define KMALLOC_KFREE_H

#include "kmalloc/large.h"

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

/* What is left of kfree_at_once(). */
void kfree_missed(void *block, const struct kmem_slot *slot, const void *caller);

/* kfree_at_once() in the cases that need a call, so that the common one saves no register. */
void kfree_with_calls(const void *block, const void *caller);

/* Whatever is in no slab has slot 0, which is always closed. */
static ALWAYS_INLINE void kfree_to_slot(const void *block, uint64_t entry, uintptr_t place,
                                        const void *caller)
{
    struct kmem_slot *const slot = kmem_slot_in(place, map_slot(entry) * sizeof(*slot));

    if (!kmem_is_home(place, block) || !kmem_slot_push(slot, writable(block)))
        kfree_missed(writable(block), slot, caller);
}

static ALWAYS_INLINE void kfree_at_once(const void *block, const void *caller)
{
    const uint64_t entry = map_get(block);
    const uintptr_t place = kmem_thread_known_place();

    if (unlikely(!place) ||
        (unlikely(entry & MAP_LARGE) && !large_disown(map_descriptor(entry), block)))
        kfree_with_calls(block, caller);
    else
        kfree_to_slot(block, entry, place, caller);
}

#endif
