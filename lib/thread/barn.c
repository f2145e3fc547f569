/* SPDX-License-Identifier: MIT */
#include "thread/barn.h"

#include <string.h>

/* The allowance: room for some 400,000 objects, and this part of the cache's size. */
#define LEAST_ALLOWANCE (3 * MIB)
#define ALLOWANCE_SHARE 10

/* A steady hand-off moves a barn by a few sheaves, and must not write what all barns share. */
#define TRADE_LEEWAY MIB

static _Alignas(CACHE_LINE) atomic_size_t total_bytes;

void barn_init(struct barn *barn, size_t stride)
{
    lock_init(&barn->lock, RANK_BARN);
    list_init(&barn->full);
    list_init(&barn->empty);
    barn->stride = stride;
}

/* `sign` is 1, or -1 as a size_t. */
static void count(struct barn *barn, const struct sheaf *sheaf, size_t sign)
{
    poke(&barn->objects, peek(&barn->objects) + sign * sheaf->count);
    poke(&barn->sheaves, peek(&barn->sheaves) + sign);
    barn->array_bytes += sign * sheaf_bytes(sheaf->capacity);
}

static size_t held_bytes(const struct barn *barn)
{
    return peek(&barn->objects) * barn->stride + barn->array_bytes;
}

/* Ends a change. The total may count up to `leeway` bytes more for this barn than it holds. */
static void close_barn(struct barn *barn, size_t leeway)
{
    const size_t held = held_bytes(barn);

    if (!peek(&barn->sheaves)) /* no sweep will come to put it right */
        leeway = 0;
    if (held > barn->counted_bytes || held + leeway < barn->counted_bytes) {
        tally(&total_bytes, held - barn->counted_bytes);
        barn->counted_bytes = held;
    }
    lock_release(&barn->lock);
}

static void put(struct barn *barn, struct sheaf *sheaf, struct moment now)
{
    if (!sheaf)
        return;
    sheaf->stored = now;
    list_add(sheaf->count ? &barn->full : &barn->empty, &sheaf->link);
    count(barn, sheaf, 1);
}

static struct sheaf *take(struct barn *barn, struct sheaf *sheaf)
{
    if (sheaf) {
        list_remove(&sheaf->link);
        count(barn, sheaf, SIZE_MAX);
    }
    return sheaf;
}

struct sheaf *barn_trade_for_full(struct barn *barn, struct sheaf *empty, struct moment now)
{
    if (!peek(&barn->objects))
        return NULL;
    lock_acquire(&barn->lock);
    struct sheaf *const full = take(barn, list_first(&barn->full, struct sheaf, link));
    if (full)
        put(barn, empty, now);
    close_barn(barn, TRADE_LEEWAY);
    return full;
}

struct sheaf *barn_trade_for_empty(struct barn *barn, struct sheaf *full, size_t cache_bytes,
                                   struct moment now)
{
    lock_acquire(&barn->lock);
    struct sheaf *given = take(barn, list_first(&barn->empty, struct sheaf, link));
    if (!given && barn->array_bytes > LEAST_ALLOWANCE + cache_bytes / ALLOWANCE_SHARE)
        given = take(barn, list_last(&barn->full, struct sheaf, link));
    put(barn, full, now);
    close_barn(barn, TRADE_LEEWAY);
    return given;
}

void barn_store(struct barn *barn, struct sheaf *sheaf, struct moment now)
{
    lock_acquire(&barn->lock);
    put(barn, sheaf, now);
    close_barn(barn, 0);
}

static struct sheaf *oldest_if_stale(struct list *sheaves, const struct sweep *sweep)
{
    struct sheaf *const oldest = list_last(sheaves, struct sheaf, link);

    return oldest && (sweep->empties_barns || sweep_finds_stale(sweep, oldest->stored)) ? oldest
                                                                                        : NULL;
}

struct sheaf *barn_take_stale(struct barn *barn, const struct sweep *sweep)
{
    lock_acquire(&barn->lock);
    struct sheaf *const sheaf =
        take(barn, oldest_if_stale(&barn->full, sweep) ?: oldest_if_stale(&barn->empty, sweep));
    close_barn(barn, 0);
    return sheaf;
}

size_t barn_take_objects(struct barn *barn, void **objects, size_t wanted, bool may_wait)
{
    size_t taken = 0;

    if (!peek(&barn->objects) || !lock_get(&barn->lock, may_wait))
        return 0;
    struct sheaf *const sheaf = take(barn, list_first(&barn->full, struct sheaf, link));
    if (sheaf) {
        taken = min_size(wanted, sheaf->count);
        sheaf->count -= (uint32_t)taken;
        memcpy(objects, sheaf->objects + sheaf->count, taken * sizeof(void *));
        put(barn, sheaf, moment_now());
    }
    close_barn(barn, 0);
    return taken;
}

size_t barns_bytes(void)
{
    return peek(&total_bytes);
}
