/* SPDX-License-Identifier: MIT */
/*
 * The page map: from any address to the slab or large block that covers it, in two loads and
 * without a lock. An entry is a descriptor's address under a slot number; slot 0 marks a large
 * block, and an entry of 0 memory that holds no objects.
 */
#ifndef PAGE_MAP_H
#define PAGE_MAP_H

#include "base/tools.h"
#include "os/memory.h"

#define ADDRESS_BITS 48
#define MAP_PAGE_SHIFT 12 /* the smallest page size */
#define MAP_LEAF_SHIFT 30
#define MAP_LEAF_ENTRIES ((size_t)1 << (MAP_LEAF_SHIFT - MAP_PAGE_SHIFT))
#define MAP_ROOT_ENTRIES ((size_t)1 << (ADDRESS_BITS - MAP_LEAF_SHIFT))

#define CHUNK_SHIFT 23
#define CHUNK_BYTES ((size_t)1 << CHUNK_SHIFT)

struct chunk;

struct map_leaf {
    _Atomic uint64_t entries[MAP_LEAF_ENTRIES];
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

static inline _Atomic uint64_t *map_entry_in(struct map_leaf *leaf, const void *address)
{
    return &leaf->entries[((uintptr_t)address >> MAP_PAGE_SHIFT) % MAP_LEAF_ENTRIES];
}

static inline uint64_t map_get(const void *address)
{
    struct map_leaf *const leaf = map_leaf_of(address);

    /* Pairs with map_set(). */
    return likely(leaf) ? atomic_load_explicit(map_entry_in(leaf, address), memory_order_acquire)
                        : 0;
}

static inline size_t map_slot(uint64_t entry)
{
    return entry >> ADDRESS_BITS;
}

static inline void *map_descriptor(uint64_t entry)
{
    return (void *)(entry & (((uint64_t)1 << ADDRESS_BITS) - 1));
}

/* Where the chunk that covers a prepared address is recorded. */
static inline struct chunk **map_chunk(const void *address)
{
    struct map_leaf *const leaf = map_leaf_of(address);

    return &leaf->chunks[((uintptr_t)address >> CHUNK_SHIFT) % ARRAY_SIZE(leaf->chunks)];
}

/* Makes room for a new mapping's entries, so that map_set() cannot fail. */
bool map_prepare(const char *start, size_t bytes);
void map_set(const char *start, size_t bytes, const void *descriptor, size_t slot);
/* Gives back the pages that hold a range's entries, which must all be 0. */
void map_purge(const char *start, size_t bytes);

#endif
