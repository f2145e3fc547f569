/* SPDX-License-Identifier: MIT */
/* A counter, scrambled by multiplying and folding. */
#include "support/random.h"

#define GOLDEN_RATIO 0x9e3779b97f4a7c15U

uint64_t random_next(uint64_t *seed)
{
    uint64_t value = *seed += GOLDEN_RATIO;

    for (int round = 0; round < 3; round++)
        value = (value ^ value >> 32) * GOLDEN_RATIO;
    return value ^ value >> 32;
}

size_t random_below(uint64_t *seed, size_t bound)
{
    return random_next(seed) % bound;
}

void shuffle(uint64_t *seed, void **objects, size_t count)
{
    for (; count > 1; count--) {
        const size_t chosen = random_below(seed, count);
        void *const last = objects[count - 1];

        objects[count - 1] = objects[chosen];
        objects[chosen] = last;
    }
}
