/* SPDX-License-Identifier: MIT */
#include "page/map.h"

#define COARSE_BYTES ((size_t)1 << MAP_COARSE_SHIFT)

struct map_leaf *_Atomic map_root[MAP_ROOT_ENTRIES];

bool map_prepare(const char *start, size_t bytes)
{
    const size_t last = ((uintptr_t)start + bytes - 1) >> MAP_LEAF_SHIFT;

    if (last >= MAP_ROOT_ENTRIES)
        return false;
    for (size_t index = (uintptr_t)start >> MAP_LEAF_SHIFT; index <= last; index++) {
        struct map_leaf *none = NULL;

        if (map_root[index])
            continue;
        struct map_leaf *const leaf = os_map(sizeof(*leaf), page_size, 0);
        if (!leaf)
            return false;
        if (!atomic_compare_exchange_strong(&map_root[index], &none, leaf))
            os_unmap(leaf, sizeof(*leaf));
    }
    return true;
}

void map_set(const char *start, size_t bytes, const void *descriptor, size_t slot)
{
    const uint64_t entry = (uint64_t)slot << MAP_SLOT_SHIFT |
                           (uintptr_t)descriptor >> MAP_DESCRIPTOR_SHIFT |
                           ((uintptr_t)descriptor & MAP_LARGE);

    while (bytes) {
        struct map_leaf *const leaf = map_leaf_of(start);
        const size_t offset = (uintptr_t)start % MAP_LEAF_SPAN;
        _Atomic uint64_t *const coarse = &leaf->coarse[offset >> MAP_COARSE_SHIFT];
        /* A range that was set in parts may have fine entries where one coarse one would do. */
        const bool is_coarse =
            offset % COARSE_BYTES == 0 && bytes >= COARSE_BYTES && (entry || peek(coarse));
        const size_t covered = is_coarse ? COARSE_BYTES : (size_t)1 << MAP_PAGE_SHIFT;

        /* Pairs with map_get(). */
        atomic_store_explicit(is_coarse ? coarse : &leaf->fine[offset >> MAP_PAGE_SHIFT], entry,
                              memory_order_release);
        start += covered;
        bytes -= covered;
    }
}

void map_purge(const char *start, size_t bytes)
{
    while (bytes) {
        const size_t offset = (uintptr_t)start % MAP_LEAF_SPAN;
        const size_t part = min_size(bytes, MAP_LEAF_SPAN - offset);

        os_purge(&map_leaf_of(start)->fine[offset >> MAP_PAGE_SHIFT],
                 (part >> MAP_PAGE_SHIFT) * sizeof(uint64_t));
        start += part;
        bytes -= part;
    }
}
