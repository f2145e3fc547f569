/* SPDX-License-Identifier: MIT */
/*
 * The exact limit of a set. It works as a cache's limit does, but on the bytes of all the members
 * together: when the charge reaches it they all turn tight, and each loosens by itself later.
 */
#ifndef RECLAIM_QUOTA_H
#define RECLAIM_QUOTA_H

#include "cache/request.h"
#include "cache/set.h"

static inline bool request_has_quota(const struct request *request)
{
    return request->set && !request->set->of_kmalloc;
}

/* False if the block is larger than the whole limit. */
bool quota_could_fit(const struct request *request);

/* For a request that the limit has refused. False once that refusal is known to be right. */
bool quota_retry(struct request *request);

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
