/* SPDX-License-Identifier: MIT */
/* Allocation failures on purpose, for SLAB_FAILSLAB. */
#ifndef DEBUG_FAILSLAB_H
#define DEBUG_FAILSLAB_H

#include "base/tools.h"

struct failslab {
    _Atomic uint64_t threshold; /* the probability, times 2^32 */
    _Atomic uint64_t nth, seed, calls;
};

static inline void failslab_set(struct failslab *failslab, double probability, uint64_t nth,
                                uint64_t seed)
{
    failslab->threshold = (uint64_t)(probability * 0x1p32);
    failslab->nth = nth;
    failslab->seed = seed;
    failslab->calls = 0;
}

static inline bool failslab_strikes(struct failslab *failslab)
{
    const uint64_t call = ++failslab->calls;

    return call == failslab->nth || random_at(failslab->seed, call) >> 32 < failslab->threshold;
}

#endif
