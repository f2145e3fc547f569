/* SPDX-License-Identifier: MIT */
#include "api/direct.h"

#include "cache/free.h"

void *direct_alloc(const struct kmem_slot *slot)
{
    struct local *local = direct_owner(slot, MODE_DIRECT);
    void *object = NULL;

    if (local) {
        object = local_count(local, 1) ? cpu_pop(&local->cpu) : NULL;
        if (!object)
            local_count(local, -1);
    } else if ((local = direct_owner(slot, MODE_CHARGED)) && depot_charge(local->depot, 1, 1)) {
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
    struct local *local = direct_owner(slot, MODE_DIRECT);

    if (local) {
        if (!local_count(local, -1)) {
            local_count(local, 1);
            return false;
        }
        if (!put(local, object))
            local->depot->charged++;
    } else if ((local = direct_owner(slot, MODE_CHARGED))) {
        depot_refund(local->depot, put(local, object));
    }
    return local != NULL;
}
