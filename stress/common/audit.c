/* SPDX-License-Identifier: MIT */
/* Exact counts. */
#include "common/audit.h"

#include "common/expect.h"

struct kmem_cache_stats audit_stats(struct kmem_cache *cache)
{
    struct kmem_cache_stats stats;

    must(kmem_cache_get_stats(cache, &stats));
    return stats;
}

void audit_held(struct kmem_cache *cache, size_t held)
{
    const struct kmem_cache_stats stats = audit_stats(cache);

    expect(stats.active_objects == held, "%s counts %zu objects in use, but %zu are held",
           stats.name, stats.active_objects, held);
}

void audit_empty(struct kmem_cache *cache)
{
    audit_held(cache, 0);
    must(kmem_cache_validate(cache));
    kmem_cache_shrink(cache);
    kmem_rcu_barrier();

    const struct kmem_cache_stats stats = audit_stats(cache);
    expect(stats.slabs == 0, "%s lost objects: none is held, but %zu slabs remain", stats.name,
           stats.slabs);
    expect(stats.counters[KMEM_COUNT_FAULT] == 0, "%s found corruption", stats.name);
}

void audit_totals(void)
{
    struct kmem_totals totals;

    kmem_cache_shrink(NULL);
    kmem_rcu_barrier();
    must(kmem_get_totals(NUMA_NO_NODE, &totals));
    const size_t left =
        totals.reclaimable_bytes + totals.unreclaimable_bytes + totals.accounted_bytes;
    expect(left == 0, "%zu bytes are in use after the last free", left);
}
