/* SPDX-License-Identifier: MIT */
#include "api/direct.h"

#include "cache/free.h"

void *direct_alloc(const struct kmem_slot *slot)
{
    struct local *const local = slot_owner(slot);
    void *object = NULL;

    if (slot_has_mode(slot, MODE_DIRECT)) {
        object = local_count(local, slot, 1) ? cpu_pop(&local->cpu) : NULL;
        if (!object)
            local_uncount(local, 1);
    } else if (slot_has_mode(slot, MODE_CHARGED) && depot_charge(local->depot, 1, 1)) {
        object = cpu_pop(&local->cpu);
        if (!object)
            depot_refund(local->depot, 1);
    }
    return object;
}

/* False if it was a fault. */
static bool put(struct local *local, void *object)
{
    struct cache *const cache = container_of(local->depot, struct cache, depot);
    const bool freed = cpu_free(slabs_of(cache), &local->cpu, object);

    if (peek(&slabs_of(cache)->retired))
        cache_tidy(cache);
    return freed;
}

bool direct_free(const struct kmem_slot *slot, void *object)
{
    struct local *const local = slot_owner(slot);

    if (slot_has_mode(slot, MODE_DIRECT)) {
        if (!local_count(local, slot, -1)) {
            local_uncount(local, -1);
            return false;
        }
        if (!put(local, object))
            local->depot->charged++;
    } else if (slot_has_mode(slot, MODE_CHARGED)) {
        depot_refund(local->depot, put(local, object));
    } else {
        return false;
    }
    return true;
}
