/* SPDX-License-Identifier: MIT */
/*
 * Keeps `count` blocks live and replaces one at random by a block of another size. Sizes run from
 * `least` bytes to `size`, with as many in each doubling as in any other.
 */
#include "workloads/workload.h"

/* Too many for a branch predictor to learn. */
#define MOVE_COUNT 65536U

struct move {
    uint32_t place;
    uint32_t size;
};

static struct move *moves;
static __thread struct block *blocks;

static void plan_moves(void)
{
    uint64_t seed = 1;

    require_whole_doublings();
    moves = array_alloc(MOVE_COUNT, sizeof(*moves));
    for (size_t i = 0; i < MOVE_COUNT; i++) {
        moves[i].place = random_below(&seed, parameters.count);
        moves[i].size = random_size(&seed);
    }
}

static void fill_blocks(struct worker *worker)
{
    uint64_t seed = worker->index;

    blocks = array_alloc(parameters.count, sizeof(*blocks));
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
