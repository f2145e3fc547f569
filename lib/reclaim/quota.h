/* SPDX-License-Identifier: MIT */
/*
 * The exact limit of a set. It works as a cache's limit does, but on the bytes of all the members
 * together: when the charge reaches it they all turn tight, and each loosens by itself later.
 */
#ifndef RECLAIM_QUOTA_H
#define RECLAIM_QUOTA_H

#include "cache/set.h"

/* Returns a token for quota_stayed_tight(). */
uint64_t quota_tighten(struct cache_set *set);

/* If so, a charge that has failed since then failed for good reason. */
static inline bool quota_stayed_tight(const struct cache_set *set, uint64_t token)
{
    return set->loosenings + 1 == token;
}

/* A tight member asks this under its lock. If the answer is yes, it has been counted as loose. */
static inline bool quota_may_loosen(struct cache_set *set)
{
    const long limit = set->quota.limit;

    if (limit && set->quota.charged >= limit - limit / 8)
        return false;
    set->loosenings++;
    return true;
}

void quota_set_limit(struct cache_set *set, size_t bytes);

#endif
