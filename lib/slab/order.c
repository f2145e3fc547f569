/* SPDX-License-Identifier: MIT */
#include "slab/order.h"

#include "os/memory.h"
#include "page/map.h"
#include "policy/numbers.h"

unsigned order_largest(void)
{
    return CHUNK_SHIFT - page_shift;
}

unsigned order_smallest(const struct layout *layout)
{
    unsigned order = 0;

    while (layout_objects(layout, page_size << order) == 0)
        order++;
    return order;
}

/* The first order whose waste is tolerable, or else the one that wastes the smallest share. */
unsigned order_best(const struct layout *layout)
{
    unsigned order = order_smallest(layout), best = order;
    size_t best_share = SIZE_MAX;

    while (page_size << order < SMALL_SLAB)
        order++;
    do {
        const size_t bytes = page_size << order;
        const size_t waste = bytes - layout_objects(layout, bytes) * layout->stride;
        const size_t share = waste * (CHUNK_BYTES / bytes);

        if (waste * TOLERATED_WASTE <= bytes)
            return order;
        if (share < best_share) {
            best = order;
            best_share = share;
        }
    } while (page_size << ++order <= LARGE_SLAB);
    return best;
}
