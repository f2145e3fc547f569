/* SPDX-License-Identifier: MIT */
/*
 * Single calls on a cache without sheaves: one cmpxchg on the thread's {freelist, tid}. A locked
 * instruction waits for everything before it, so the inline parts make no call and save little.
 */
#ifndef API_DIRECT_H
#define API_DIRECT_H

#include "thread/local.h"

/*
 * The thread's share, if it is in this mode. Its slot is closed when it moves to another node, and
 * then it must visit first.
 */
static inline struct local *direct_owner(const struct kmem_slot *slot, enum mode mode)
{
    struct local *const local = slot_owner(slot);
    const bool is_closed = __atomic_load_n(&slot->floor, __ATOMIC_RELAXED) != 0;

    return likely(local && !is_closed && peek(&local->mode) == (int)mode) ? local : NULL;
}

/* The common case only: there is no limit, and the thread's own slab serves at the first try. */
static ALWAYS_INLINE void *direct_pop(const struct kmem_slot *slot)
{
    struct local *const local = direct_owner(slot, MODE_DIRECT);
    void *object;

    if (unlikely(!local))
        return NULL;
    if (likely(local_count(local, 1) && cpu_try_pop(&local->cpu, &object) == TRY_DONE))
        return object;
    local_count(local, -1);
    return NULL;
}

static ALWAYS_INLINE bool direct_push(const struct kmem_slot *slot, void *object)
{
    struct local *const local = direct_owner(slot, MODE_DIRECT);

    if (unlikely(!local))
        return false;
    if (likely(local_count(local, -1) && cpu_try_push(&local->cpu, object) == TRY_DONE))
        return true;
    local_count(local, 1);
    return false;
}

/* All that needs no visit. NULL or false sends the caller to the slow path. */
void *direct_alloc(const struct kmem_slot *slot);
bool direct_free(const struct kmem_slot *slot, void *object);

#endif
