/* SPDX-License-Identifier: MIT */
/*
 * A node's store of sheaves, where threads that free meet threads that allocate. It is bounded by
 * age alone. Both lists are stacks, so what is not needed sinks to the bottom and decays there.
 */
#ifndef THREAD_BARN_H
#define THREAD_BARN_H

#include "thread/sheaf.h"

struct barn {
    _Alignas(CACHE_LINE) struct lock lock;
    struct list full; /* or partly so, from threads that have left */
    struct list empty;
    atomic_size_t objects;
};

void barn_init(struct barn *barn);

/* Takes `empty`, which may be NULL, only if there is a full sheaf to give for it. */
struct sheaf *barn_trade_for_full(struct barn *barn, struct sheaf *empty, uint64_t now_ms);

/* Takes `full`, which may be NULL, whether or not there is an empty sheaf to give for it. */
struct sheaf *barn_trade_for_empty(struct barn *barn, struct sheaf *full, uint64_t now_ms);

/* Takes a sheaf of either kind, or NULL. */
void barn_store(struct barn *barn, struct sheaf *sheaf, uint64_t now_ms);

/* A sheaf of either kind that has lain there for `age_ms`, or NULL. */
struct sheaf *barn_take_aged(struct barn *barn, uint64_t now_ms, uint64_t age_ms);

/* For a thread that has no sheaves here. */
void *barn_take_object(struct barn *barn, bool may_wait);

#endif
