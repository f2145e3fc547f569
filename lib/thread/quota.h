/* SPDX-License-Identifier: MIT */
/*
 * A limit in bytes that several caches share. Each of them charges and refunds it in step with its
 * own count of objects:
 *
 *     charged == sum over the caches of (objects charged * size) + bytes of extents
 */
#ifndef THREAD_QUOTA_H
#define THREAD_QUOTA_H

#include "base/tools.h"

struct quota {
    _Alignas(CACHE_LINE) atomic_long charged;
    atomic_long limit; /* 0 for none */
};

/* Charges for at least `least` and at most `most` objects, and returns how many; 0 at the limit. */
static inline size_t quota_charge(struct quota *quota, size_t size, size_t least, size_t most)
{
    long charged = quota->charged;
    size_t granted;

    do {
        const long limit = quota->limit;

        granted = most;
        if (limit) {
            const size_t room = limit > charged ? (size_t)(limit - charged) / size : 0;

            if (room < least)
                return 0;
            granted = min_size(most, max_size(least, room / 16)); /* other sizes need some too */
        }
    } while (
        !atomic_compare_exchange_weak(&quota->charged, &charged, charged + (long)(granted * size)));
    return granted;
}

static inline void quota_refund(struct quota *quota, size_t bytes)
{
    quota->charged -= (long)bytes;
}

#endif
