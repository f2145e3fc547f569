/* SPDX-License-Identifier: MIT */
/*
 * A node's store of sheaves, where threads that free meet threads that allocate. Both lists are
 * stacks, so what is not needed sinks to the bottom, where sweeps take it.
 *
 * Sheaves are memory too, as much as half of what they hold. Past its allowance of them, a barn
 * spills its oldest into the slabs.
 */
#ifndef THREAD_BARN_H
#define THREAD_BARN_H

#include "base/lock.h"
#include "thread/sheaf.h"

struct barn {
    _Alignas(CACHE_LINE) struct lock lock;
    struct list full; /* or partly so, from threads that have left */
    struct list empty;
    atomic_size_t objects, sheaves;
    size_t stride, array_bytes;
    size_t counted_bytes; /* its part of barns_bytes() */
};

void barn_init(struct barn *barn, size_t stride);

/* Takes `empty`, which may be NULL, only if there is a full sheaf to give for it. */
struct sheaf *barn_trade_for_full(struct barn *barn, struct sheaf *empty, struct moment now);

/*
 * Takes `full`, which may be NULL, whether or not there is a sheaf to give for it. If that one has
 * objects, it is spilled: the caller puts them in their slabs.
 */
struct sheaf *barn_trade_for_empty(struct barn *barn, struct sheaf *full, size_t cache_bytes,
                                   struct moment now);

void barn_store(struct barn *barn, struct sheaf *sheaf, struct moment now);

/* The oldest sheaf of either kind, if the sweep wants it; or NULL. */
struct sheaf *barn_take_stale(struct barn *barn, const struct sweep *sweep);

/* For a thread that wants no whole sheaf. Returns how many it got. */
size_t barn_take_objects(struct barn *barn, void **objects, size_t wanted, bool may_wait);

/* What all barns hold, with the sheaves themselves; a little more for those in busy trade. */
size_t barns_bytes(void);

#endif
