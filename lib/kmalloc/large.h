/* SPDX-License-Identifier: MIT */
/*
 * Large blocks, which are whole pages. Up to MAX_LARGE_CLASS they come from the large classes of
 * a set, and so pass through sheaves like any object. The others are extents: those that are larger
 * still, or are growing, pinned, debugged or aligned to more than their class, and the very
 * first block of each class.
 *
 * The page map marks the slabs of large classes, so that each free checks the block's address, and
 * such a slab records whether the program holds its block. That catches interior pointers and
 * double frees.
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

/* For an address that another thread may be freeing. False unless it is in a held block of a class.
 */
bool large_find(const void *address, struct large_place *place);

/* Takes a block from the main sheaf of its class. It is not the program's until it is marked. */
static ALWAYS_INLINE bool large_pop_unmarked(struct kmem_buckets *buckets, size_t size,
                                             void **block)
{
    return kmem_slot_pop(kmem_slot_at(buckets->large_offsets[large_class(size)]), block);
}

/* The fast path of a large class, for plain flags. It takes no lock and makes no call. */
static ALWAYS_INLINE bool large_pop(struct kmem_buckets *buckets, size_t size, void **block)
{
    if (!large_pop_unmarked(buckets, size, block))
        return false;
    poke(&large_slab_of(*block)->holder, HOLDER_PROGRAM);
    return true;
}

/* The same for any request whose flags are harmless. NULL if the sheaf cannot serve it. */
void *large_take_at_hand(const struct block_request *wanted);

/* The request has been checked. NULL and errno on failure. */
void *large_alloc(const struct block_request *wanted, struct request *request);

#endif
