/* SPDX-License-Identifier: MIT */
/*
 * Keeps `count` blocks live and replaces one at random by a block of another size. Sizes run from
 * 8 bytes to `size`, with as many in each doubling as in any other.
 */
#include "workloads/workload.h"

/* Too many for a branch predictor to learn. */
#define MOVE_COUNT 65536U
#define SMALLEST 8U

struct block {
    void *start;
    size_t size;
};

struct move {
    uint32_t place;
    uint32_t size;
};

static struct move *moves;
static __thread struct block *blocks;

static uint32_t random_size(uint64_t *seed)
{
    const size_t doublings = (size_t)(63 - __builtin_clzll(parameters.size / SMALLEST));
    const uint32_t least = SMALLEST << random_below(seed, doublings);

    return least + random_below(seed, least + 1);
}

static void plan_moves(void)
{
    uint64_t seed = 1;

    if (parameters.size <= SMALLEST || (parameters.size & (parameters.size - 1)) != 0)
        fail("size=%zu: the largest block must be a power of two from 16 up", parameters.size);
    moves = table_alloc(MOVE_COUNT, sizeof(*moves));
    for (size_t i = 0; i < MOVE_COUNT; i++) {
        moves[i].place = random_below(&seed, parameters.count);
        moves[i].size = random_size(&seed);
    }
}

HOT struct block block_new(size_t size)
{
    return (struct block){stamp(block_alloc(size), size), size};
}

static void fill_blocks(struct worker *worker)
{
    uint64_t seed = worker->index;

    blocks = table_alloc(parameters.count, sizeof(*blocks));
    for (size_t i = 0; i < parameters.count; i++)
        blocks[i] = block_new(random_size(&seed));
}

static size_t run_kmalloc(struct worker *worker, size_t iterations)
{
    struct block *const live = blocks;
    const struct move *const end = moves + MOVE_COUNT;

    (void)worker;
    for (size_t i = 0; i < iterations; i++) {
        for (const struct move *move = moves; move < end; move++) {
            struct block *const block = &live[move->place];

            block_free(block->start, block->size);
            *block = block_new(move->size);
        }
    }
    return iterations * MOVE_COUNT;
}

static void free_blocks(struct worker *worker)
{
    (void)worker;
    for (size_t i = 0; i < parameters.count; i++)
        block_free(blocks[i].start, blocks[i].size);
}

WORKLOAD(kmalloc, .open = plan_moves, .enter = fill_blocks, .run = run_kmalloc,
         .leave = free_blocks);
