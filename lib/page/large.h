/* SPDX-License-Identifier: MIT */
/*
 * Blocks too large for a size class. Up to a chunk they are runs of pages. Beyond that each has a
 * mapping of its own, which is kept for reuse until it decays.
 */
#ifndef PAGE_LARGE_H
#define PAGE_LARGE_H

#include "page/map.h"
#include "page/shortage.h"
#include "sys/list.h"
#include "sys/lock.h"

/* What messages and SLUB_DEBUG call them. */
#define LARGE_NAME "kmalloc-large"

struct large {
    hidden_pointer start;
    size_t bytes;  /* of its pages */
    size_t usable; /* the same, unless the block is followed by a trailer */
    unsigned node;
    gfp_t gfp;
    struct list link; /* among the kept mappings */
    uint64_t freed_ms;
};

static inline char *large_start(const struct large *large)
{
    return pointer_reveal(large->start);
}

struct large_usage {
    size_t blocks, bytes, reclaimable_bytes, kept_bytes;
};

/* The block that covers an address, or NULL. */
static inline struct large *large_of(const void *address)
{
    const uint64_t entry = map_get(address);

    return map_slot(entry) ? NULL : map_descriptor(entry);
}

/* For an address that another thread may be freeing. False if no block covered it throughout. */
bool large_copy(const void *address, struct large *copy);

/* `trailer` is room behind the block, for debugging. */
enum shortage large_alloc(size_t size, size_t trailer, gfp_t gfp, unsigned node, void **block);
void large_free(struct large *large);

/* Unmaps what has been kept for `decay_ms`, and returns the bytes. */
size_t large_decay(uint64_t now_ms, uint64_t decay_ms);

struct large_usage large_usage(unsigned node);

void large_each_lock(lock_action *action);

#endif
