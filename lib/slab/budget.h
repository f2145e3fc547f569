/* SPDX-License-Identifier: MIT */
/*
 * The budget of the SLAB_ACCOUNT caches, and the memory that threads have in hand.
 *
 *     budget.charged == the bytes of their slabs that are not absent + the bytes of such extents
 */
#ifndef SLAB_BUDGET_H
#define SLAB_BUDGET_H

#include "policy/bound.h"
#include "slab/parts.h"

extern struct bound budget;
extern in_hand_count budget_in_hand;

static inline bool is_accounted(const struct slab_cache *cache)
{
    return cache->layout.flags & SLAB_ACCOUNT;
}

static inline bool budget_has_room(const struct slab_cache *cache, size_t bytes)
{
    return !is_accounted(cache) || bound_has_room(&budget, bytes);
}

static inline bool budget_charge(const struct slab_cache *cache, size_t bytes)
{
    return !is_accounted(cache) || bound_charge(&budget, bytes, 1, 1);
}

static inline void budget_refund(const struct slab_cache *cache, size_t bytes)
{
    if (is_accounted(cache))
        bound_refund(&budget, bytes);
}

/* Charges for the absent parts of `wanted` objects, or else of one, and returns them; or 0. */
static inline uint64_t budget_charge_absent(const struct slab *slab, size_t wanted)
{
    uint64_t parts = parts_next_absent(slab, wanted);

    if (budget_charge(slab->cache, parts_bytes(slab, parts)))
        return parts;
    parts = parts_next_absent(slab, 1);
    return budget_charge(slab->cache, parts_bytes(slab, parts)) ? parts : 0;
}

/*
 * Around the making, restoring, trimming or release of a slab, and the emptying of a barn. Under
 * the budget, memory that any cache has in hand may be what another is waiting for.
 */
void in_hand_begin(struct slab_cache *cache);
void in_hand_end(struct slab_cache *cache);

/* Never in a constructor or destructor, which would wait for itself or for another that waits. */
bool in_hand_is_worth_waiting(uint64_t count);

#endif
