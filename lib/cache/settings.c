/* SPDX-License-Identifier: MIT */
#include "cache/settings.h"

#include "base/options.h"
#include "cache/tunables.h"

bool settings_apply(struct cache *cache, const char *name)
{
    const struct rule *const limit = rules_find(&options.rules, RULE_LIMIT, name, NULL);
    bool named = limit != NULL;

    if (limit)
        cache->depot.limit = (long)min_size(limit->value, LONG_MAX);
    for (size_t key = 0; key < RULE_LIMIT; key++) {
        const struct rule *const rule = rules_find(&options.rules, key, name, NULL);
        size_t before;

        if (rule && tunable_set(cache, name, (enum kmem_tunable)key, rule->value, &before) == 0)
            named = named || rule->pattern[0];
    }
    return named;
}
