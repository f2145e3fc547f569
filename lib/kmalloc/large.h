/* SPDX-License-Identifier: MIT */
/*
 * Large blocks are whole pages. Up to MAX_LARGE_CLASS they come from the large classes of a set,
 * and so pass through sheaves like any object. A block is an extent instead if it is larger still,
 * is growing, pinned or debugged, needs more alignment than its class has, or is the first of its
 * class.
 *
 * The page map marks the slabs of large classes, and such a slab records whether the program holds
 * its block. So each free can catch an interior pointer or a double free.
 */
#ifndef KMALLOC_LARGE_H
#define KMALLOC_LARGE_H

#include "kmalloc/block.h"

/* From this size on a growing block is an extent, which can grow in place. */
#define GROWING_EXTENT_BYTES (64 * KIB)

static inline bool slab_is_held(const struct slab *slab)
{
    return peek(&slab->holder) == HOLDER_PROGRAM;
}

/* For the start of a block that is known to be of a large class. */
static inline struct slab *large_slab_of(const void *block)
{
    /* Whoever passed the block on has ordered these loads. */
    struct map_leaf *const leaf = peek(&map_root[(uintptr_t)block >> MAP_LEAF_SHIFT]);

    return map_descriptor(peek(&leaf->fine[(uintptr_t)block % MAP_LEAF_SPAN >> MAP_PAGE_SHIFT]));
}

/* Marks the block of a large class as free. False, with nothing done, if that would be a fault. */
static inline bool large_disown(struct slab *slab, const void *block)
{
    if (unlikely(slab->start != block || !slab_is_held(slab)))
        return false;
    poke(&slab->holder, HOLDER_LIBRARY);
    return true;
}

struct large_place {
    const char *start;
    size_t bytes;
    unsigned node;
};

/* Whether the program holds a block of a large class there. Another thread may be freeing it. */
bool large_find(const void *address, struct large_place *place);

/* Takes a block from the sheaf of its class. It is not the program's until it is marked. */
static ALWAYS_INLINE bool large_pop_unmarked(uintptr_t place, struct kmem_buckets *buckets,
                                             size_t size, void **block)
{
    return kmem_slot_pop(kmem_slot_in(place, buckets->large_offsets[large_class(size)]), block);
}

/* The fast path of a large class, for plain flags. It takes no lock and makes no call. */
static ALWAYS_INLINE bool large_pop(uintptr_t place, struct kmem_buckets *buckets, size_t size,
                                    void **block)
{
    if (!large_pop_unmarked(place, buckets, size, block))
        return false;
    poke(&large_slab_of(*block)->holder, HOLDER_PROGRAM);
    return true;
}

/* The same for any request whose flags are harmless. NULL if the sheaf cannot serve it. */
void *large_take_at_hand(const struct block_request *wanted);

/* The request has been checked. NULL and errno on failure. */
void *large_alloc(const struct block_request *wanted, struct request *request);

#endif
