/* SPDX-License-Identifier: MIT */
#include "thread/table.h"

#include "base/list.h"
#include "page/meta.h"

/* One mapping, with as many tables as fit in a gap. */
struct table_block {
    struct list link; /* while it has a free table */
    struct kmem_slot *slots;
    unsigned tier;
    uint64_t used; /* a bit for each table */
};

static struct list roomy[TIERS] = {
    {&roomy[0], &roomy[0]}, {&roomy[1], &roomy[1]}, {&roomy[2], &roomy[2]}};

static size_t tables_per_block(unsigned tier)
{
    return max_size(1, TIER_GAP / tier_caches(tier));
}

static size_t block_bytes(unsigned tier)
{
    return ((tables_per_block(tier) - 1) * tier_caches(tier) + MAX_SLOTS) *
           sizeof(struct kmem_slot);
}

static bool is_full(const struct table_block *block)
{
    return (size_t)__builtin_popcountll(block->used) == tables_per_block(block->tier);
}

static struct table_block *add_block(unsigned tier)
{
    struct table_block *const block = meta_zalloc(sizeof(*block), true);

    if (!block)
        return NULL;
    block->tier = tier;
    block->slots = os_map(block_bytes(tier), page_size, 0);
    if (!block->slots) {
        meta_free(block, sizeof(*block));
        return NULL;
    }
    list_add(&roomy[tier], &block->link);
    return block;
}

struct table table_alloc(unsigned tier, bool may_map)
{
    struct table_block *block = list_first(&roomy[tier], struct table_block, link);

    if (!block && (!may_map || !(block = add_block(tier))))
        return (struct table){NULL, NULL};
    const size_t index = (size_t)__builtin_ctzll(~block->used);
    block->used |= (uint64_t)1 << index;
    if (is_full(block))
        list_remove(&block->link);
    return (struct table){block->slots + index * tier_caches(tier), block};
}

void table_free(struct table table)
{
    struct table_block *const block = table.block;
    const size_t length = tier_caches(block->tier);

    if (is_full(block))
        list_add(&roomy[block->tier], &block->link);
    block->used &= ~((uint64_t)1 << (size_t)(table.slots - block->slots) / length);
    if (block->used) {
        for (unsigned tier = 0; tier <= block->tier; tier++)
            os_purge(table.slots + (size_t)tier * TIER_GAP, length * sizeof(struct kmem_slot));
        return;
    }
    list_remove(&block->link);
    os_unmap(block->slots, block_bytes(block->tier));
    meta_free(block, sizeof(*block));
}
