/* SPDX-License-Identifier: MIT */
/*
 * An extent is the pages of one large block. Up to a chunk it is a run of pages. Beyond that it has
 * a mapping of its own, which is kept for reuse until it decays.
 */
#ifndef PAGE_EXTENT_H
#define PAGE_EXTENT_H

#include "base/list.h"
#include "base/lock.h"
#include "base/sample.h"
#include "page/map.h"
#include "page/shortage.h"

/* What messages and SLUB_DEBUG call them. */
#define LARGE_NAME "kmalloc-large"

struct extent {
    hidden_pointer start;
    size_t bytes;  /* of its pages */
    size_t usable; /* the same, unless the block is followed by a trailer */
    unsigned node;
    gfp_t gfp;
    struct list link; /* among the kept mappings */
    uint64_t freed_ms;
    struct sample sample;
};

static inline char *extent_start(const struct extent *extent)
{
    return pointer_reveal(extent->start);
}

struct extent_usage {
    size_t blocks, bytes, reclaimable_bytes, kept_bytes;
};

/* The block that covers an address, or NULL. */
static inline struct extent *extent_of(const void *address)
{
    const uint64_t entry = map_get(address);

    return map_slot(entry) ? NULL : map_descriptor(entry);
}

/* For an address that another thread may be freeing. False if no block covered it throughout. */
bool extent_copy(const void *address, struct extent *copy);

/* `trailer` is room behind the block, for debugging. */
enum shortage extent_alloc(size_t size, size_t trailer, gfp_t gfp, unsigned node, void **block);
void extent_free(struct extent *extent);

/* Unmaps what has been kept for `decay_ms`, and returns the bytes. */
size_t extent_decay(uint64_t now_ms, uint64_t decay_ms);

struct extent_usage extent_usage(unsigned node);

void extent_each_lock(lock_action *action);

#endif
