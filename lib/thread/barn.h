/* SPDX-License-Identifier: MIT */
/*
 * A barn: a stack of free objects that the threads of one CPU, or of a few, keep for each other. It
 * holds no more than can still be warm. Threads that free meet threads that allocate there.
 */
#ifndef THREAD_BARN_H
#define THREAD_BARN_H

#include "base/lock.h"
#include "policy/sweep.h"

/* unneeded <= count <= room */
struct barn {
    _Alignas(CACHE_LINE) struct lock lock;
    void **objects; /* made on first use, and grown as it is needed */
    _Atomic uint32_t count, room;
    uint32_t unneeded; /* so many at the bottom have not been taken since `since` */
    struct moment since;
};

/* For each node. It does not change while the process lives. */
unsigned barns_per_node(void);

/* Copies out up to `wanted` of the newest objects, and returns how many. */
size_t barn_take(struct barn *barn, void **objects, size_t wanted, bool may_wait);

/* Takes all the objects, or none if it would then have more than `most`, or has no memory. */
bool barn_put(struct barn *barn, void *const *objects, size_t count, size_t most);

/*
 * Copies out up to `most` objects that the sweep finds stale, and returns how many. When that is
 * 0, a new period has begun if the last one was over.
 */
size_t barn_take_stale(struct barn *barn, void **objects, size_t most, const struct sweep *sweep);

#endif
