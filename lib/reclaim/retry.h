/* SPDX-License-Identifier: MIT */
/* What an allocation does when it would fail: it makes room, a step at a time, and tries again. */
#ifndef RECLAIM_RETRY_H
#define RECLAIM_RETRY_H

#include "reclaim/limit.h"
#include "slab/budget.h"

/* Room in the budget is of no use to an allocation that may not grow its cache. */
static inline const in_hand_count *retry_in_hand(const struct request *request)
{
    return request->cache && !request_may_map(request) ? &slabs_of(request->cache)->in_hand
                                                       : &budget_in_hand;
}

/* Notes how things stand before a try, so that its failure can be judged. */
static inline void retry_begin_try(struct request *request)
{
    request->tried.token = request->cache ? limit_token(&request->cache->depot.objects) : 0;
    request->tried.set_token = request->set ? limit_token(&request->set->quota) : 0;
    request->tried.in_hand = *retry_in_hand(request);
}

/*
 * Does the next thing that might end the shortage of `missing` objects, and begins the next try.
 * False if nothing is left to do.
 */
bool retry_after(struct request *request, enum shortage shortage, size_t missing);

/* Counts the failure, says why unless told not to, and sets errno. */
void retry_give_up(const struct request *request, enum shortage shortage);

#endif
