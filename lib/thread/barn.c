/* SPDX-License-Identifier: MIT */
#include "thread/barn.h"

void barn_init(struct barn *barn)
{
    list_init(&barn->full);
    list_init(&barn->empty);
}

static void put(struct barn *barn, struct sheaf *sheaf, uint64_t now_ms)
{
    if (!sheaf)
        return;
    sheaf->stored_ms = now_ms;
    list_add(sheaf->count ? &barn->full : &barn->empty, &sheaf->link);
    poke(&barn->objects, peek(&barn->objects) + sheaf->count);
}

static struct sheaf *take(struct barn *barn, struct sheaf *sheaf)
{
    if (sheaf) {
        list_remove(&sheaf->link);
        poke(&barn->objects, peek(&barn->objects) - sheaf->count);
    }
    return sheaf;
}

struct sheaf *barn_trade_for_full(struct barn *barn, struct sheaf *empty, uint64_t now_ms)
{
    if (!peek(&barn->objects))
        return NULL;
    lock_acquire(&barn->lock);
    struct sheaf *const full = take(barn, list_first(&barn->full, struct sheaf, link));
    if (full)
        put(barn, empty, now_ms);
    lock_release(&barn->lock);
    return full;
}

struct sheaf *barn_trade_for_empty(struct barn *barn, struct sheaf *full, uint64_t now_ms)
{
    lock_acquire(&barn->lock);
    struct sheaf *const empty = take(barn, list_first(&barn->empty, struct sheaf, link));
    put(barn, full, now_ms);
    lock_release(&barn->lock);
    return empty;
}

void barn_store(struct barn *barn, struct sheaf *sheaf, uint64_t now_ms)
{
    if (!sheaf)
        return;
    lock_acquire(&barn->lock);
    put(barn, sheaf, now_ms);
    lock_release(&barn->lock);
}

static struct sheaf *oldest_if_aged(struct list *sheaves, uint64_t now_ms, uint64_t age_ms)
{
    struct sheaf *const oldest = list_last(sheaves, struct sheaf, link);

    return oldest && has_aged(oldest->stored_ms, now_ms, age_ms) ? oldest : NULL;
}

struct sheaf *barn_take_aged(struct barn *barn, uint64_t now_ms, uint64_t age_ms)
{
    lock_acquire(&barn->lock);
    struct sheaf *sheaf = oldest_if_aged(&barn->full, now_ms, age_ms);
    if (!sheaf)
        sheaf = oldest_if_aged(&barn->empty, now_ms, age_ms);
    take(barn, sheaf);
    lock_release(&barn->lock);
    return sheaf;
}

void *barn_take_object(struct barn *barn, bool may_wait)
{
    void *object = NULL;

    if (!peek(&barn->objects) || !lock_get(&barn->lock, may_wait))
        return NULL;
    struct sheaf *const sheaf = take(barn, list_first(&barn->full, struct sheaf, link));
    if (sheaf) {
        object = sheaf->objects[--sheaf->count];
        put(barn, sheaf, clock_ms());
    }
    lock_release(&barn->lock);
    return object;
}
