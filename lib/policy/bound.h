/* SPDX-License-Identifier: MIT */
/*
 * A bound: a count that must not pass a limit. A cache has one for its objects, a set one for its
 * bytes, and the process one for the pages of all accounted caches, which is the budget.
 */
#ifndef POLICY_BOUND_H
#define POLICY_BOUND_H

#include "base/tools.h"

struct bound {
    atomic_long limit; /* 0 for none */
    /* For a bound that counts cached objects too. reclaim/limit.h explains these. */
    _Atomic uint64_t loosenings, drained;

    _Alignas(CACHE_LINE) atomic_long charged;
    _Atomic uint64_t refused_ms;
};

/*
 * Charges for at least `least` and at most `most` things of size `unit`, and returns how many; 0 if
 * the limit forbids. Near the limit it grants little more than `least`, to leave room for others.
 */
static inline size_t bound_charge(struct bound *bound, size_t unit, size_t least, size_t most)
{
    long charged = peek(&bound->charged);
    size_t granted;

    do {
        const long limit = bound->limit;

        granted = most;
        if (limit) {
            const size_t room = limit > charged ? (size_t)(limit - charged) / unit : 0;

            if (room < least)
                return 0;
            granted = min_size(most, max_size(least, room / 16));
        }
    } while (
        !atomic_compare_exchange_weak(&bound->charged, &charged, charged + (long)(granted * unit)));
    return granted;
}

static inline bool bound_has_room(const struct bound *bound, size_t amount)
{
    const long limit = bound->limit;

    return !limit || limit - bound->charged >= (long)amount;
}

static inline void bound_refund(struct bound *bound, size_t amount)
{
    bound->charged -= (long)amount;
}

#endif
