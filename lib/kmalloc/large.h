/* SPDX-License-Identifier: MIT */
/*
 * Large blocks, which are whole pages. Up to MAX_LARGE_CLASS they come from the large classes of
 * a set, and so pass through sheaves like any object. The others are extents: those that are larger
 * still, or are growing, pinned, debugged or aligned to more than their class.
 *
 * The page map sends the free of every large block out of line, where its address is checked, and
 * its slab records whether the program holds it. That catches interior pointers and double frees.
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

/* Pops the main sheaf of a large class. NULL if it is empty, or the class has no cache yet. */
void *large_pop(struct kmem_buckets *buckets, size_t size, gfp_t gfp);

/* The same for any request whose flags are harmless. */
void *large_take_at_hand(const struct block_request *wanted);

/* The request has been checked. NULL and errno on failure. */
void *large_alloc(const struct block_request *wanted, struct request *request);

#endif
