/* SPDX-License-Identifier: MIT */
/*
 * The page map leads from any address to the slab or extent that covers it, without a lock. It has
 * a coarse entry for each 64 KiB that one of them covers whole, and a fine entry for each other
 * page, so most of the map is never touched.
 *
 *     entry == slot << MAP_SLOT_SHIFT | descriptor >> MAP_DESCRIPTOR_SHIFT | MAP_LARGE or 0
 *
 * An extent has slot 0. Memory that holds no objects has the entry 0.
 */
#ifndef PAGE_MAP_H
#define PAGE_MAP_H

#include "base/tools.h"
#include "os/memory.h"

#define ADDRESS_BITS 48
#define MAP_DESCRIPTOR_SHIFT 3 /* descriptors are aligned to 16, so one bit is left over */
#define MAP_SLOT_SHIFT (ADDRESS_BITS - MAP_DESCRIPTOR_SHIFT)
#define MAP_PAGE_SHIFT 12 /* the smallest page size */
#define MAP_COARSE_SHIFT 16
#define MAP_LEAF_SHIFT 30
#define MAP_LEAF_SPAN ((size_t)1 << MAP_LEAF_SHIFT)
#define MAP_ROOT_ENTRIES ((size_t)1 << (ADDRESS_BITS - MAP_LEAF_SHIFT))

/* The lowest bit of an entry marks a slab of a large class, whose first page has a fine entry. */
#define MAP_LARGE 1U

#define CHUNK_SHIFT 23
#define CHUNK_BYTES ((size_t)1 << CHUNK_SHIFT)

struct chunk;

struct map_leaf {
    _Atomic uint64_t coarse[MAP_LEAF_SPAN >> MAP_COARSE_SHIFT];
    _Atomic uint64_t fine[MAP_LEAF_SPAN >> MAP_PAGE_SHIFT];
    struct chunk *chunks[(size_t)1 << (MAP_LEAF_SHIFT - CHUNK_SHIFT)];
};

extern struct map_leaf *_Atomic map_root[MAP_ROOT_ENTRIES];

static inline struct map_leaf *map_leaf_of(const void *address)
{
    const size_t index = (uintptr_t)address >> MAP_LEAF_SHIFT;

    /* Pairs with map_prepare(). */
    return likely(index < MAP_ROOT_ENTRIES)
               ? atomic_load_explicit(&map_root[index], memory_order_acquire)
               : NULL;
}

static inline uint64_t map_get(const void *address)
{
    struct map_leaf *const leaf = map_leaf_of(address);
    const size_t offset = (uintptr_t)address % MAP_LEAF_SPAN;

    if (unlikely(!leaf))
        return 0;
    /* Both pair with map_set(). */
    const uint64_t entry =
        atomic_load_explicit(&leaf->coarse[offset >> MAP_COARSE_SHIFT], memory_order_acquire);
    if (likely(entry))
        return entry;
    return atomic_load_explicit(&leaf->fine[offset >> MAP_PAGE_SHIFT], memory_order_acquire);
}

static inline size_t map_slot(uint64_t entry)
{
    return entry >> MAP_SLOT_SHIFT;
}

static inline void *map_descriptor(uint64_t entry)
{
    return (void *)((entry & (((uint64_t)1 << MAP_SLOT_SHIFT) - 1 - MAP_LARGE))
                    << MAP_DESCRIPTOR_SHIFT);
}

/* Where the chunk that covers a prepared address is recorded. */
static inline struct chunk **map_chunk(const void *address)
{
    struct map_leaf *const leaf = map_leaf_of(address);

    return &leaf->chunks[((uintptr_t)address >> CHUNK_SHIFT) % ARRAY_SIZE(leaf->chunks)];
}

/* Makes room for a new mapping's entries, so that map_set() cannot fail. */
bool map_prepare(const char *start, size_t bytes);
/*
 * Sets the entries of whole pages. MAP_LARGE may be added to `descriptor`. The caller clears a
 * range, with a NULL descriptor, before it sets any part of that range anew.
 */
void map_set(const char *start, size_t bytes, const void *descriptor, size_t slot);
/* Gives back the pages that hold a range's entries, which must all be 0. */
void map_purge(const char *start, size_t bytes);

#endif
