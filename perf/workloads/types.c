/* SPDX-License-Identifier: MIT */
/* Keeps `count` objects live, and replaces one at random by an object of any of `types` types. */
#include "workloads/workload.h"

/* Too many for a branch predictor to learn. */
#define MOVE_COUNT 65536U

struct typed {
    void *object;
    struct pool pool;
};

struct move {
    uint32_t place;
    uint32_t type;
};

static const struct pool *pools;
static struct move *moves;
static __thread struct typed *live;

static void plan_moves(void)
{
    uint64_t seed = 1;

    pools = pools_open(type_size);
    moves = array_alloc(MOVE_COUNT, sizeof(*moves));
    for (size_t i = 0; i < MOVE_COUNT; i++) {
        moves[i].place = random_below(&seed, parameters.count);
        moves[i].type = random_below(&seed, parameters.types);
    }
}

HOT struct typed typed_new(struct pool pool)
{
    return (struct typed){object_new(pool, 0), pool};
}

static void fill_types(struct worker *worker)
{
    (void)worker;
    live = array_alloc(parameters.count, sizeof(*live));
    for (size_t i = 0; i < parameters.count; i++)
        live[i] = typed_new(pools[i % parameters.types]);
}

static size_t run_types(struct worker *worker, size_t iterations)
{
    struct typed *const table = live;
    const struct pool *const types = pools;
    const struct move *const end = moves + MOVE_COUNT;

    (void)worker;
    for (size_t i = 0; i < iterations; i++) {
        for (const struct move *move = moves; move < end; move++) {
            struct typed *const place = &table[move->place];

            pool_free(place->pool, place->object);
            *place = typed_new(types[move->type]);
        }
    }
    return iterations * MOVE_COUNT;
}

static void free_types(struct worker *worker)
{
    (void)worker;
    for (size_t i = 0; i < parameters.count; i++)
        pool_free(live[i].pool, live[i].object);
}

static void close_types(void)
{
    pools_close(pools);
}

WORKLOAD(types, .open = plan_moves, .enter = fill_types, .run = run_types, .leave = free_types,
         .close = close_types);
