/* SPDX-License-Identifier: MIT */
/* Frees that know only an address: an object of any cache, or a large block. */
#ifndef KMALLOC_KFREE_H
#define KMALLOC_KFREE_H

#include "cache/registry.h"
#include "kmalloc/large.h"
#include "page/zone.h"
#include "thread/thread.h"

/* The kernel's interface frees through a const pointer. */
static inline void *writable(const void *block)
{
    return (void *)(uintptr_t)block;
}

size_t ksize_slowly(const void *block);

/*
 * The usable size of a block, and 0 for NULL and ZERO_SIZE_PTR. Any other pointer that is not the
 * start of a block is a fault, and gives 0. The size comes from the registry and not from the slab,
 * so the caller can go on while the processor is still fetching the slab's descriptor for the
 * check.
 */
static ALWAYS_INLINE size_t ksize_of_block(const void *block)
{
    const uint64_t entry = map_get(block);
    struct cache *const cache = peek(&registry[map_slot(entry)]);

    if (likely(cache && !(entry & MAP_LARGE) && !layout_of(cache)->record && !zone_is_away(block) &&
               slab_has_object(map_descriptor(entry), block)))
        return layout_of(cache)->size;
    return ksize_slowly(block);
}

/* Checks a block of a large class and marks it free. False if that has raised a fault. */
bool kfree_accepts(struct slab *slab, const void *block);

/* A whole free, without the thread's slot. */
void kfree_block(void *block, const void *caller);

/* The rest of kfree_at_once(), when the sheaf has not taken the block. */
void kfree_missed(void *block, const struct kmem_slot *slot, const void *caller);

/* kfree_at_once() in the cases that need a call, so that the common one saves no register. */
void kfree_with_calls(const void *block, const void *caller);

/* A pointer that is in no slab has slot 0, which is always closed. */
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

/* Frees the block after a grace period. Returns 0 or -ENOMEM. */
int kfree_rcu_queue(void *block, const void *caller);

/* The thread will add no more to its batch of such blocks. */
void kfree_rcu_abandon_batch(struct thread *thread);

#endif
