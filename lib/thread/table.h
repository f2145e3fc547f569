/* SPDX-License-Identifier: MIT */
/*
 * The tables in which the inline path finds a thread's slots.
 *
 * That path adds a cache's offset to the thread's table with no check, so every offset must lead to
 * a writable slot, even for a cache that is made after the table. Yet most threads use few caches,
 * and should not pay for a table of all. So slots come in three tiers, with a gap before each, and
 * many small tables share one mapping:
 *
 *     | tier 0 of tables 0, 1, 2 ... | tier 1 of each, if they have it | tier 2 ...
 *
 * An offset in a tier that these tables lack leads past all their slots, to zeros that the threads
 * share. A slot of zeros is closed, so the call goes out of line, and there the thread moves to a
 * table that has the tier.
 */
#ifndef THREAD_TABLE_H
#define THREAD_TABLE_H

#include "base/tools.h"

#include <slub/inline.h>

#define TIERS 3
#define MAX_CACHES 131072
#define TIER_GAP 16384
/* A slot's number is its offset over its size. The numbers in the gaps are not used. */
#define MAX_SLOTS (MAX_CACHES + (TIERS - 1) * TIER_GAP)

/* How many caches a table of this tier serves. */
static inline size_t tier_caches(unsigned tier)
{
    return tier == 0 ? 256 : tier == 1 ? 2048 : MAX_CACHES;
}

static inline size_t tier_end(unsigned tier)
{
    return tier * TIER_GAP + tier_caches(tier);
}

static inline unsigned tier_of(size_t slot)
{
    return slot < tier_end(0) ? 0 : slot < tier_end(1) ? 1 : 2;
}

/* The first number from `slot` on that is in no gap. */
static inline size_t slot_from(size_t slot)
{
    const unsigned tier = tier_of(slot);

    return tier ? max_size(slot, tier_end(tier - 1) + TIER_GAP) : slot;
}

struct table {
    struct kmem_slot *slots; /* NULL if there is no table */
    struct table_block *block;
};

/* With the threads' lock held. All slots of a new table, or of a freed one, are closed. */
struct table table_alloc(unsigned tier, bool may_map);
void table_free(struct table table);

#endif
