/* SPDX-License-Identifier: MIT */
#include "cache/tunables.h"

#include "base/log.h"
#include "options/rules.h"
#include "slab/order.h"

#include "cache/set.h"
#include "options/options.h"

struct tunable {
    atomic_size_t *value;
    size_t least, most;
};

static bool find_tunable(struct cache *cache, const char *name, enum kmem_tunable which,
                         struct tunable *found)
{
    struct slab_cache *const slabs = slabs_of(cache);
    const struct tunable tunables[] = {
        [KMEM_TUNE_MIN_PARTIAL] = {&slabs->min_partial, 0, SIZE_MAX},
        [KMEM_TUNE_CPU_PARTIAL] = {&slabs->cpu_partial, 0, SIZE_MAX},
        [KMEM_TUNE_ORDER] = {&slabs->order, slabs->min_order, order_largest()},
        [KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO] = {&slabs->defrag_ratio, 0, 100},
    };

    _Static_assert(ARRAY_SIZE(tunables) == RULE_LIMIT, "each tunable has a key in SLUB_OPTIONS");
    if ((size_t)which >= ARRAY_SIZE(tunables)) {
        refuse(EINVAL, name, "unknown tunable %d", (int)which);
        return false;
    }
    *found = tunables[which];
    return true;
}

int tunable_get(struct cache *cache, const char *name, enum kmem_tunable which, size_t *value)
{
    struct tunable tunable;

    if (!find_tunable(cache, name, which, &tunable))
        return -EINVAL;
    *value = peek(tunable.value);
    return 0;
}

int tunable_set(struct cache *cache, const char *name, enum kmem_tunable which, size_t value,
                size_t *before)
{
    struct tunable tunable;

    if (!find_tunable(cache, name, which, &tunable))
        return -EINVAL;
    if (value < tunable.least || value > tunable.most)
        return refuse(EINVAL, name, "%s %zu is not between %zu and %zu", rule_keys[which], value,
                      tunable.least, tunable.most);
    *before = atomic_exchange(tunable.value, value);
    if (which == KMEM_TUNE_ORDER)
        poke(&slabs_of(cache)->order_grows, false);
    if (which == KMEM_TUNE_MIN_PARTIAL) {
        poke(&slabs_of(cache)->min_partial_is_set, true);
        poke(&slabs_of(cache)->recurs, false);
    }
    return 0;
}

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
