/* SPDX-License-Identifier: MIT */
/*
 * Single calls on a cache without sheaves: one cmpxchg on the thread's {freelist, tid}. A locked
 * instruction waits for everything before it, so the inline parts make no call and save little.
 */
#ifndef API_DIRECT_H
#define API_DIRECT_H

#include "thread/local.h"

/* The common case only: there is no limit, and the thread's own slab serves at the first try. */
static ALWAYS_INLINE void *direct_pop(const struct kmem_slot *slot)
{
    struct local *const local = slot_owner(slot);
    void *object;

    if (!slot_has_mode(slot, MODE_DIRECT))
        return NULL;
    if (local_count(local, slot, 1) && likely(cpu_try_pop(&local->cpu, &object) == TRY_DONE))
        return object;
    local_uncount(local, 1);
    return NULL;
}

static ALWAYS_INLINE bool direct_push(const struct kmem_slot *slot, void *object)
{
    struct local *const local = slot_owner(slot);

    if (!slot_has_mode(slot, MODE_DIRECT))
        return false;
    if (local_count(local, slot, -1) && likely(cpu_try_push(&local->cpu, object) == TRY_DONE))
        return true;
    local_uncount(local, -1);
    return false;
}

/* All that needs no visit. NULL or false sends the caller to the slow path. */
void *direct_alloc(const struct kmem_slot *slot);
bool direct_free(const struct kmem_slot *slot, void *object);

#endif
