/* SPDX-License-Identifier: MIT */
/* Takes a sweep through each cache, and then through the free pages. */
#ifndef RECLAIM_PASS_H
#define RECLAIM_PASS_H

#include "cache/cache.h"
#include "page/purge.h"

/*
 * Where a sweep that is made in steps has got to. The lock is only ever tried, so a destructor that
 * runs under it may do anything. It starts as PASS_INIT.
 */
struct pass {
    struct lock lock;
    size_t slot; /* MAX_SLOTS once it has reached the pages */
    unsigned stage;
    struct pages_cursor pages;
};

#define PASS_INIT                                                                                  \
    {                                                                                              \
        .lock = LOCK_INIT(RANK_TURN)                                                               \
    }

/* With the lock held: takes one step. True at the end of the pass, which then starts over. */
bool pass_continue(struct pass *pass, struct sweep *sweep);

/* Takes one cache through all stages, for a sweep with no bound on its work. */
void cache_sweep(struct cache *cache, struct sweep *sweep);

#endif
