/* SPDX-License-Identifier: MIT */
#include "cache/tunables.h"

#include "base/log.h"
#include "options/rules.h"
#include "slab/order.h"

#include <errno.h>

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
