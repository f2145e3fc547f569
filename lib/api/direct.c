/* SPDX-License-Identifier: MIT */
#include "api/direct.h"

void *direct_alloc(const struct kmem_slot *slot)
{
    struct local *const local = direct_owner(slot);
    void *object = NULL;

    if (!local)
        return NULL;
    if (local_count(local, 1))
        object = cpu_pop(&local->cpu);
    if (object)
        return object;
    local_count(local, -1);
    if (peek(&local->mode) == MODE_CHARGED && depot_charge(local->depot, 1, 1)) {
        object = cpu_pop(&local->cpu);
        if (!object)
            depot_refund(local->depot, 1);
    }
    return object;
}

bool direct_free(const struct kmem_slot *slot, void *object)
{
    struct local *const local = direct_owner(slot);

    if (!local)
        return false;
    struct cache *const cache = container_of(local->depot, struct cache, depot);
    if (local_count(local, -1)) {
        if (!cpu_free(slabs_of(cache), &local->cpu, object))
            cache->depot.charged++; /* it was a fault, and no free */
    } else {
        local_count(local, 1);
        if (peek(&local->mode) != MODE_CHARGED)
            return false;
        depot_refund(&cache->depot, cpu_free(slabs_of(cache), &local->cpu, object));
    }
    if (peek(&slabs_of(cache)->retired))
        cache_tidy(cache);
    return true;
}
