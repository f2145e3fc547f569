/* SPDX-License-Identifier: MIT */
/* A worker, the objects in its hands, and the moves that scenarios are made of. */
#ifndef STRESS_WORKER_H
#define STRESS_WORKER_H

#include "harness/pool.h"

#define HAND_SIZE 1024
#define MAX_BURST 48

/* What one worker holds of one pool. It moves toward `goal`, so slabs fill and empty in tides. */
struct hand {
    struct pool *pool;
    size_t count, goal, capacity;
    ticket_t tickets[HAND_SIZE];
};

struct worker {
    unsigned index;
    uint64_t random;
    uint64_t operations; /* objects allocated, freed or looked up */
    struct hand hands[MAX_POOLS];
};

/* A way to call the library. `take` returns how many objects it got. */
struct calls {
    size_t (*take)(struct worker *worker, struct pool *pool, void **objects, size_t count);
    void (*give)(struct worker *worker, struct pool *pool, void **objects, size_t count);
};

extern const struct calls single_calls, bulk_calls, nolock_calls;

/* xorshift64*. The state is not 0. */
static inline uint64_t random_next(uint64_t *state)
{
    *state ^= *state >> 12;
    *state ^= *state << 25;
    *state ^= *state >> 27;
    return *state * 0x2545f4914f6cdd1dU;
}

/* From 0 to `bound` - 1. */
static inline size_t pick(struct worker *worker, size_t bound)
{
    return (random_next(&worker->random) >> 32) * bound >> 32;
}

static inline bool one_in(struct worker *worker, size_t odds)
{
    return pick(worker, odds) == 0;
}

void worker_init(struct worker *worker, unsigned index);
void worker_empty(struct worker *worker);
struct hand *any_hand(struct worker *worker);

/* At most MAX_BURST objects. The first returns how many it got. */
size_t hand_take(struct worker *worker, struct hand *hand, const struct calls *calls, size_t count);
void hand_give(struct worker *worker, struct hand *hand, const struct calls *calls, size_t count);
void hand_empty(struct worker *worker, struct hand *hand);

/* One burst of allocations or frees. */
void hand_churn(struct worker *worker, struct hand *hand, const struct calls *calls);
/* Swaps some objects for other workers'. */
void hand_trade(struct worker *worker, struct hand *hand);

/* Churns and trades any hand, by single or bulk calls. */
void worker_mingle(struct worker *worker);
/* Reaches into what the other workers have cached. */
void worker_disturb(struct worker *worker);

#endif
