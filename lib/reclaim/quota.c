/* SPDX-License-Identifier: MIT */
#include "reclaim/quota.h"

#include "reclaim/limit.h"

#include <limits.h>

bool quota_could_fit(const struct request *request)
{
    const size_t limit = (size_t)request->set->quota.limit;

    return !limit || (request->cache ? layout_of(request->cache)->size : request->size) <= limit;
}

/* The charge is what the program holds if all members were drained, and none has loosened since. */
bool quota_retry(struct request *request)
{
    struct cache_set *const set = request->set;
    const uint64_t token = set->loosenings;

    if (request->tried.drained && request->tried.limit_token == token)
        return false;
    tally(&slabs_of(set->anchor)->counters[KMEM_COUNT_LIMIT_HIT], 1);
    set_for_each (member, set)
        limit_tighten(member);
    request->tried.drained = true;
    request->tried.limit_token = token;
    return true;
}

void quota_set_limit(struct cache_set *set, size_t bytes)
{
    set->quota.limit = (long)min_size(bytes, LONG_MAX);
    set_for_each (member, set)
        limit_apply(member);
}
