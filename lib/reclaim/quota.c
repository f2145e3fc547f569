/* SPDX-License-Identifier: MIT */
#include "reclaim/quota.h"

#include "reclaim/limit.h"

#include <limits.h>

uint64_t quota_tighten(struct cache_set *set)
{
    const uint64_t token = set->loosenings + 1;

    if (set->drained_at != token) { /* a set that stays full is drained only once */
        set_for_each (member, set)
            limit_tighten(member);
        set->drained_at = token;
    }
    return token;
}

void quota_set_limit(struct cache_set *set, size_t bytes)
{
    set->quota.limit = (long)min_size(bytes, LONG_MAX);
    set_for_each (member, set)
        limit_apply(member);
}
