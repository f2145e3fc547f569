/* SPDX-License-Identifier: MIT */
#include "thread/sheaf.h"

#include "debug/fault.h"
#include "os/cpus.h"
#include "page/meta.h"
#include "page/pages.h"

#include <string.h>

/* The most objects of other nodes that wait to go home. */
#define FOREIGN_CAPACITY 47

/* What all sheaves have earned, and what they may. */
static _Alignas(CACHE_LINE) atomic_size_t earned_bytes, allowance;

static void update_allowance(void)
{
    const size_t bytes =
        cpus_count() * ALLOWANCE_PER_CPU + (pages_used_bytes() / ALLOWANCE_SHARE & -MIB);

    if (bytes != peek(&allowance))
        poke(&allowance, bytes);
}

static size_t array_bytes(size_t capacity)
{
    return sizeof(struct sheaf) + capacity * sizeof(void *);
}

static struct sheaf *create(size_t capacity, bool may_map)
{
    struct sheaf *const sheaf = meta_alloc(array_bytes(capacity), may_map);

    if (!sheaf)
        return NULL;
    sheaf->count = 0;
    sheaf->capacity = (uint32_t)capacity;
    for (size_t i = 0; i < KMEM_LOOKAHEAD; i++) /* a prefetch of NULL would be slow */
        sheaf->below[i] = sheaf->objects;
    return sheaf;
}

static void destroy(struct sheaf *sheaf)
{
    if (sheaf)
        meta_free(sheaf, array_bytes(sheaf->capacity));
}

static size_t bytes_for(const struct share *share, size_t objects)
{
    return objects * (depot_warm_bytes(share->depot) + sizeof(void *));
}

static size_t within_bounds(const struct share *share, size_t capacity)
{
    return max_size(share->depot->first_capacity,
                    min_size(capacity, share->depot->largest_capacity));
}

void sheaf_set_capacity(struct share *share, size_t capacity)
{
    const size_t change = bytes_for(share, within_bounds(share, capacity) - share->capacity);

    ASSERT(lock_is_held(share->thread->lock));
    if (change)
        tally(&earned_bytes, change);
    share->thread->sheaf_bytes += change;
    share->capacity = (uint32_t)within_bounds(share, capacity);
    share->credit = 0;
}

/* The rule for a sheaf's size, applied at each miss and each overflow. */
static void earn(struct share *share, bool overflows)
{
    const size_t doubled = within_bounds(share, 2 * (size_t)share->capacity);
    const size_t more = bytes_for(share, doubled - share->capacity);
    const size_t own = share->thread->sheaf_bytes, all = peek(&earned_bytes);
    const bool is_scarce = all + more > peek(&allowance);

    if (overflows && all > peek(&allowance) && own > THREAD_ALLOWANCE) {
        sheaf_set_capacity(share, share->capacity / 2);
    } else if (more &&
               ++share->credit * (size_t)EARNED_BYTES >= more * (is_scarce ? SURCHARGE : 1)) {
        sheaf_set_capacity(share, !is_scarce || own + more <= THREAD_ALLOWANCE ? doubled
                                                                               : share->capacity);
    }
}

/* Passes the oldest objects on: to a barn, unless that is full or the sheaves are bypassed. */
static void spill(struct share *share, size_t count)
{
    struct sheaf *const sheaf = share->sheaf;

    if (!share->bypass && depot_put_in_barn(share->depot, share->cpu.node, sheaf->objects, count)) {
        cpu_count(&share->cpu, KMEM_COUNT_BARN_PUT);
    } else {
        depot_put(share->depot, sheaf->objects, count);
        cpu_count(&share->cpu, KMEM_COUNT_SHEAF_FLUSH);
    }
    sheaf->count -= (uint32_t)count;
    memmove(sheaf->objects, sheaf->objects + count, sheaf->count * sizeof(void *));
}

/* Gives the share a sheaf of the capacity that it has earned, unless there is no memory for one. */
static void resize(struct share *share, bool may_map)
{
    struct sheaf *const old = share->sheaf;

    if (likely(old && old->capacity == share->capacity))
        return;
    struct sheaf *const sheaf = create(share->capacity, may_map);
    update_allowance();
    if (!sheaf)
        return;
    if (old) {
        if (old->count > sheaf->capacity)
            spill(share, old->count - sheaf->capacity / 2);
        sheaf->count = old->count;
        memcpy(sheaf->objects, old->objects, old->count * sizeof(void *));
    }
    destroy(old);
    share->sheaf = sheaf;
    cpu_count(&share->cpu, KMEM_COUNT_SHEAF_SWAP);
}

static size_t half_of(const struct sheaf *sheaf)
{
    return (sheaf->capacity + 1) / 2;
}

static enum shortage refill(struct share *share, bool stays_home)
{
    struct sheaf *const sheaf = share->sheaf;
    struct batch batch = {
        .objects = sheaf->objects, .wanted = half_of(sheaf), .stays_home = stays_home};
    const enum shortage shortage =
        depot_take(share->depot, &share->cpu, NO_NODE, &batch, 1, TAKE_REFILL);

    if (shortage)
        return shortage;
    sheaf->count = (uint32_t)batch.taken;
    cpu_count(&share->cpu, KMEM_COUNT_SHEAF_REFILL);
    return SHORT_OF_NOTHING;
}

static enum shortage restock(struct share *share, bool may_map, bool stays_home)
{
    if (share->sheaf)
        earn(share, false);
    resize(share, may_map);
    struct sheaf *const sheaf = share->sheaf;
    if (!sheaf)
        return SHORT_OF_MEMORY;
    sheaf->count = (uint32_t)depot_take_from_barns(share->depot, share->cpu.node, sheaf->objects,
                                                   half_of(sheaf), true);
    if (!sheaf->count)
        return refill(share, stays_home);
    cpu_count(&share->cpu, KMEM_COUNT_BARN_GET);
    return SHORT_OF_NOTHING;
}

enum shortage sheaf_take(struct share *share, struct batch *batch, bool may_map)
{
    while (batch->taken < batch->wanted) {
        const enum shortage shortage = share->sheaf && share->sheaf->count
                                           ? SHORT_OF_NOTHING
                                           : restock(share, may_map, batch->stays_home);

        if (shortage)
            return shortage;
        struct sheaf *const sheaf = share->sheaf;
        const size_t count = min_size(sheaf->count, batch->wanted - batch->taken);
        for (size_t i = 0; i < count; i++)
            batch->objects[batch->taken + i] = sheaf->objects[sheaf->count - 1 - i];
        sheaf->count -= (uint32_t)count;
        depot_add_to_batch(share->depot, batch, count);
    }
    return SHORT_OF_NOTHING;
}

static bool is_full(const struct sheaf *sheaf)
{
    return sheaf->count == sheaf->capacity;
}

/* NULL if there is no memory for a sheaf. */
static struct sheaf *make_room(struct share *share)
{
    if (share->sheaf && is_full(share->sheaf))
        earn(share, true);
    resize(share, true);
    if (share->sheaf && is_full(share->sheaf))
        spill(share, half_of(share->sheaf));
    return share->sheaf;
}

void sheaf_flush_foreign(struct share *share)
{
    if (share->foreign) {
        depot_put(share->depot, share->foreign->objects, share->foreign->count);
        cpu_count(&share->cpu, KMEM_COUNT_SHEAF_FLUSH);
    }
    destroy(share->foreign);
    share->foreign = NULL;
}

static struct sheaf *make_foreign_room(struct share *share)
{
    if (share->foreign && is_full(share->foreign))
        sheaf_flush_foreign(share);
    if (!share->foreign)
        share->foreign =
            create(min_size(FOREIGN_CAPACITY, share->depot->largest_capacity / 2), true);
    return share->foreign;
}

static bool belongs_here(const struct share *share, const void *object)
{
    return node_count == 1 || share->depot->slabs.spreads ||
           slab_node_of(object) == share->cpu.node;
}

void sheaf_put(struct share *share, void *const *objects, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        void *const object = objects[i];

        if (!object || (node_count > 1 && !slab_for_free(&share->depot->slabs, object)))
            continue;
        const bool is_home = belongs_here(share, object);
        struct sheaf *sheaf = is_home ? share->sheaf : share->foreign;
        if (sheaf && sheaf->count && sheaf->objects[sheaf->count - 1] == object)
            fault_double_free(&share->depot->slabs.layout, object);
        else if ((sheaf = is_home ? make_room(share) : make_foreign_room(share)))
            sheaf->objects[sheaf->count++] = object;
        else
            depot_put(share->depot, &object, 1);
    }
}

void sheaf_give_up(struct share *share)
{
    sheaf_flush_foreign(share);
    if (share->sheaf && share->sheaf->count)
        spill(share, share->sheaf->count);
    destroy(share->sheaf);
    share->sheaf = NULL;
}
