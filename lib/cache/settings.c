/* SPDX-License-Identifier: MIT */
#include "cache/settings.h"

#include "cache/set.h"
#include "cache/tunables.h"
#include "options/options.h"

/* A set gets its limit with its first class, so that a later class does not undo a call. */
static bool apply_limit(struct cache *cache, const char *name)
{
    const struct rule *const rule = rules_find(&options.rules, RULE_LIMIT, name);

    if (!rule)
        return false;
    const long limit = (long)min_size(rule->value, LONG_MAX);
    if (!cache->set)
        cache->depot.objects.limit = limit;
    else if (!cache->set->members)
        cache->set->quota.limit = limit;
    return true;
}

static bool apply_tunable(struct cache *cache, const char *name, enum kmem_tunable which)
{
    const struct rule *const rule = rules_find(&options.rules, which, name);
    size_t before;

    if (!rule)
        return false;
    /* An order that is given for objects of many sizes may be too low for the larger ones. */
    const bool at_least = which == KMEM_TUNE_ORDER && (cache->set || !rule->pattern[0]);
    const size_t value = at_least ? max_size(rule->value, slabs_of(cache)->min_order) : rule->value;
    return tunable_set(cache, name, which, value, &before) == 0 && rule->pattern[0];
}

bool settings_apply(struct cache *cache, const char *name)
{
    /* A large class has one block in each slab, and a stand-in counts as the object it replaces. */
    if (slabs_of(cache)->large || cache->depot.watch.original)
        return false;
    bool named = apply_limit(cache, name);
    for (size_t key = 0; key < RULE_LIMIT; key++)
        named = apply_tunable(cache, name, (enum kmem_tunable)key) || named;
    return named;
}
