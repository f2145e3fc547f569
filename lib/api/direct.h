/* SPDX-License-Identifier: MIT */
/* Single calls on a cache without sheaves: one cmpxchg on the thread's {freelist, tid}. */
#ifndef API_DIRECT_H
#define API_DIRECT_H

#include "cache/free.h"

/* NULL if the thread must visit first: its slot is closed when it moves to another node. */
static inline struct local *direct_owner(const struct kmem_slot *slot)
{
    return __atomic_load_n(&slot->floor, __ATOMIC_RELAXED) == 0 ? slot_owner(slot) : NULL;
}

/* NULL sends the caller to the slow path. */
static inline void *direct_alloc(const struct kmem_slot *slot)
{
    struct local *const local = direct_owner(slot);
    void *object = NULL;

    if (!local)
        return NULL;
    struct depot *const depot = local->depot;
    if (likely(local_count_direct(local, 1))) {
        object = cpu_pop(&local->cpu, &depot->slabs.layout);
        if (unlikely(!object))
            poke(&local->held, peek(&local->held) - 1);
    } else if (peek(&local->mode) == MODE_CHARGED && depot_charge(depot, 1, 1)) {
        object = cpu_pop(&local->cpu, &depot->slabs.layout);
        if (unlikely(!object))
            depot_refund(depot, 1);
    }
    return object;
}

/* False if it was a fault. */
bool direct_free_to_slab(struct local *local, void *object);

static inline bool direct_put(struct local *local, void *object)
{
    return cpu_push(&local->cpu, &local->depot->slabs.layout, object) ||
           direct_free_to_slab(local, object);
}

/* False sends the caller to the slow path. */
static inline bool direct_free(const struct kmem_slot *slot, void *object)
{
    struct local *const local = direct_owner(slot);

    if (!local)
        return false;
    if (likely(local_count_direct(local, -1))) {
        if (unlikely(!direct_put(local, object)))
            local->depot->charged++;
        return true;
    }
    if (peek(&local->mode) != MODE_CHARGED)
        return false;
    depot_refund(local->depot, direct_put(local, object));
    return true;
}

#endif
