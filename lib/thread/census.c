/* SPDX-License-Identifier: MIT */
#include "thread/census.h"

void depot_census(struct depot *depot, struct census *census)
{
    long outside = 0;

    depot_lock(depot);
    *census = (struct census){0};
    for (size_t counter = 0; counter < COUNTERS; counter++)
        census->counters[counter] = peek(&depot->slabs.counters[counter]);
    list_for_each (share, &depot->shares.members, struct share, link) {
        lock_acquire(share->thread->lock);
        outside += peek(&share->held) - share->folded;
        census->in_threads += share_cached(share);
        census->cpu_slabs += cpu_slab_count(&share->cpu);
        lock_release(share->thread->lock);
        for (size_t counter = 0; counter < CPU_COUNTERS; counter++)
            census->counters[counter] += peek(&share->cpu.counters[counter]);
    }
    for (unsigned node = 0; node < node_count; node++)
        census->cpu_slabs += peek(&depot->slabs.nodes[node].filled_bins) >> BIN_CURRENT & 1;
    census->in_barns = depot_in_barns(depot);
    outside += depot->objects.charged;
    lock_release(&depot->lock);
    outside -= (long)(census->in_threads + census->in_barns);
    census->held = outside > 0 ? (size_t)outside : 0;
    census->counters[KMEM_COUNT_FAULT] = peek(&depot->slabs.layout.faults);
}

static bool may_have_cached(struct share *share)
{
    if (!lock_try_in_handler(share->thread->lock))
        return true;
    const bool has = share_cached(share) != 0;
    lock_release(share->thread->lock);
    return has;
}

bool depot_may_have_cached(struct depot *depot)
{
    bool may = false;

    if (depot->bypass & (BYPASS_NO_SHEAVES | BYPASS_TOOLS))
        return false;
    if (!lock_try_in_handler(&depot->lock))
        return true;
    if (!lock_try_in_handler(&depot->arrivals_lock)) {
        lock_release(&depot->lock);
        return true;
    }
    list_splice(&depot->shares.members, &depot->arrivals);
    lock_release(&depot->arrivals_lock);
    list_for_each (share, &depot->shares.members, struct share, link)
        may = may || may_have_cached(share);
    lock_release(&depot->lock);
    return may || depot_in_barns(depot);
}
