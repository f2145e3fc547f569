/* SPDX-License-Identifier: MIT */
#include "thread/share.h"

#include "debug/fault.h"
#include "os/fence.h"
#include "os/topology.h"

#include <string.h>

#define FIRST_SHEAF_BYTES 512

static struct barn *barn_of(const struct share *share)
{
    return depot_barn(share->depot, share->cpu.node);
}

size_t share_main_count(const struct share *share)
{
    if (!share->main)
        return 0;
    /* Pairs with the owner's stores. A pop that is about to fail has put `top` too low. */
    const intptr_t top = (intptr_t)__atomic_load_n(&share->slot->top, __ATOMIC_ACQUIRE);
    const intptr_t bottom = (intptr_t)(share->main->objects + share->stolen);
    return top > bottom ? (size_t)(top - bottom) / sizeof(void *) : 0;
}

void share_fold(struct share *share)
{
    const long held = peek(&share->held);

    if (held != share->folded)
        share->depot->charged += held - share->folded;
    share->folded = held;
}

void share_stop(struct share *share)
{
    slot_close(share->slot);
    if (share->state == SLOT_OPEN)
        share->state = SLOT_STOPPED;
}

/* Takes the main sheaf back from the slot. */
static void settle_main(struct share *share)
{
    struct sheaf *const main = share->main;

    if (!main)
        return;
    main->count = (uint32_t)share_main_count(share);
    if (share->stolen)
        memmove(main->objects, main->objects + share->stolen, main->count * sizeof(void *));
    share->stolen = 0;
}

static void give_up_sheaves(struct share *share)
{
    if (share->bypass) {
        depot_dissolve(share->depot, share->spare);
        depot_dissolve(share->depot, share->main);
    } else {
        barn_store(barn_of(share), share->spare, share->cpu.used_ms);
        barn_store(barn_of(share), share->main, share->cpu.used_ms);
    }
    share->main = share->spare = NULL;
}

/*
 * Whoever sets a bypass then takes this lock to stop the owner, so an owner that has missed the
 * bypass has left the locked path before that.
 */
static void lock_and_settle(struct share *share)
{
    lock_acquire(&share->cpu.lock);
    share->bypass = share->depot->bypass | (fence_is_cheap() ? 0 : BYPASS_NO_SHEAVES);
    share->cpu.used_ms = clock_ms();
    settle_main(share);
    share_fold(share);
}

static void share_enter(struct share *share)
{
    const unsigned node = thread_node(share->thread);

    lock_and_settle(share);
    if (unlikely(node != share->cpu.node)) {
        give_up_sheaves(share);
        cpu_flush(&share->cpu);
        cpu_count(&share->cpu, KMEM_COUNT_NODE_CHANGE);
        share->cpu.node = node;
    } else if (share->bypass) {
        give_up_sheaves(share);
    }
}

static void publish(struct share *share, enum cpu_access access)
{
    const struct sheaf *const main = share->main;
    const uintptr_t floor = main ? (uintptr_t)main->objects : access;
    struct kmem_slot *const slot = share->slot;

    /* Ordered by the lock. */
    __atomic_store_n(&slot->top, main ? floor + main->count * sizeof(void *) : 0, __ATOMIC_RELAXED);
    __atomic_store_n(&slot->floor, (intptr_t)floor, __ATOMIC_RELAXED);
    __atomic_store_n(&slot->limit, main ? floor + main->capacity * sizeof(void *) : 0,
                     __ATOMIC_RELAXED);
}

static void share_leave(struct share *share)
{
    enum cpu_access access = CPU_LOCKED;

    if (share->bypass == BYPASS_NO_SHEAVES || share->bypass == (BYPASS_NO_SHEAVES | BYPASS_LIMIT))
        access = share->depot->limit ? CPU_CHARGED : CPU_COUNTED;
    publish(share, access);
    share->state = share->main ? SLOT_OPEN : SLOT_CLOSED;
    lock_release(&share->cpu.lock);
}

struct share *share_attach(struct depot *depot, struct thread *self, bool may_map)
{
    struct share *const share = meta_zalloc(sizeof(*share), may_map);

    if (!share)
        return NULL;
    cpu_init(&share->cpu, &depot->slabs.layout, thread_node(self));
    share->depot = depot;
    share->thread = self;
    share->slot = &self->slots[depot->slabs.slot];
    share->capacity = min_size(sheaf_capacity_in(FIRST_SHEAF_BYTES), depot->sheaf_capacity);
    thread_use_slot(self, depot->slabs.slot);
    lock_acquire(&depot->lock);
    list_add(&depot->shares, &share->link);
    /* Pairs with slot_owner(), in a signal handler too. */
    __atomic_store_n(&share->slot->owner, share, __ATOMIC_RELEASE);
    lock_release(&depot->lock);
    return share;
}

void share_detach(struct share *share)
{
    lock_and_settle(share);
    give_up_sheaves(share);
    cpu_flush(&share->cpu);
    publish(share, CPU_LOCKED);
    lock_release(&share->cpu.lock);
    for (size_t counter = 0; counter < COUNTERS; counter++) {
        if (peek(&share->cpu.counters[counter]))
            tally(&share->depot->slabs.counters[counter], peek(&share->cpu.counters[counter]));
    }
    list_remove(&share->link);
    /* Last: a thread that finds its slots without owners may exit, and unmap them. */
    __atomic_store_n(&share->slot->owner, NULL, __ATOMIC_RELEASE);
    meta_free(share, sizeof(*share));
}

static void swap_sheaves(struct share *share)
{
    struct sheaf *const main = share->main;

    share->main = share->spare;
    share->spare = main;
    cpu_count(&share->cpu, KMEM_COUNT_SHEAF_SWAP);
}

/* Each time that a sheaf proves too small, the next one is twice as large. */
static void grow_capacity(struct share *share)
{
    share->capacity =
        min_size(sheaf_capacity_in(2 * sheaf_bytes(share->capacity)), share->depot->sheaf_capacity);
}

/* Returns `empty`, which may be NULL, or a larger sheaf in its place. */
static struct sheaf *large_enough(const struct share *share, struct sheaf *empty, bool may_map)
{
    if (empty && empty->capacity >= share->capacity)
        return empty;
    struct sheaf *const larger = sheaf_create(share->capacity, may_map);
    if (!larger)
        return empty;
    sheaf_destroy(empty);
    return larger;
}

static bool restock_from_barn(struct share *share)
{
    /* Keep one empty sheaf for the frees to come. */
    struct sheaf *const full =
        barn_trade_for_full(barn_of(share), share->spare, share->cpu.used_ms);

    if (!full)
        return false;
    share->spare = share->main;
    share->main = full;
    cpu_count(&share->cpu, KMEM_COUNT_BARN_GET);
    grow_capacity(share);
    return true;
}

static enum shortage restock_from_slabs(struct share *share)
{
    struct sheaf *const main = share->main;
    struct batch refill = {main->objects, min_size(main->capacity, share->capacity), 0};
    const enum shortage shortage =
        depot_take(share->depot, &share->cpu, &refill, 1, REACH_DEFRAG, TAKE_REFILL);

    if (shortage)
        return shortage;
    /* A stack: turn it over, so that new objects are handed out by rising address. */
    for (size_t low = 0, high = refill.taken - 1; low < high; low++, high--) {
        void *const object = main->objects[low];

        main->objects[low] = main->objects[high];
        main->objects[high] = object;
    }
    main->count = (uint32_t)refill.taken;
    cpu_count(&share->cpu, KMEM_COUNT_SHEAF_REFILL);
    if (refill.taken == refill.wanted)
        grow_capacity(share);
    return SHORT_OF_NOTHING;
}

/* Makes the main sheaf one with objects. SHORT_OF_MEMORY if there is no sheaf to fill. */
static enum shortage restock(struct share *share, bool may_map)
{
    if (share->main && share->main->count)
        return SHORT_OF_NOTHING;
    if (share->spare && share->spare->count) {
        swap_sheaves(share);
        return SHORT_OF_NOTHING;
    }
    if (restock_from_barn(share))
        return SHORT_OF_NOTHING;
    share->main = large_enough(share, share->main, may_map);
    return share->main ? restock_from_slabs(share) : SHORT_OF_MEMORY;
}

static enum shortage take_from_sheaves(struct share *share, struct batch *batch, bool may_map)
{
    while (batch->taken < batch->wanted) {
        const enum shortage shortage = restock(share, may_map);

        if (shortage)
            return shortage;
        struct sheaf *const main = share->main;
        const size_t count = min_size(main->count, batch->wanted - batch->taken);
        main->count -= (uint32_t)count;
        memcpy(batch->objects + batch->taken, main->objects + main->count, count * sizeof(void *));
        batch->taken += count;
    }
    return SHORT_OF_NOTHING;
}

enum shortage share_alloc(struct share *share, struct batch *batch, bool may_map)
{
    share_enter(share);
    enum shortage shortage =
        share->bypass ? SHORT_OF_MEMORY : take_from_sheaves(share, batch, may_map);
    if (shortage == SHORT_OF_MEMORY)
        shortage = depot_take(share->depot, &share->cpu, batch, batch->wanted - batch->taken,
                              REACH_DEFRAG, share->bypass & BYPASS_HOOKS ? 0 : TAKE_STOCK);
    share_leave(share);
    return shortage;
}

static bool has_room(const struct sheaf *sheaf)
{
    return sheaf && sheaf->count < sheaf->capacity;
}

/* One sheaf that holds the thread's whole working set spares it every slow path. */
static bool enlarge_main(struct share *share)
{
    struct sheaf *const full = share->main;

    if (!full || full->capacity == share->depot->sheaf_capacity)
        return false;
    while (share->capacity <= full->capacity)
        grow_capacity(share);
    struct sheaf *const larger = sheaf_create(share->capacity, true);
    if (!larger)
        return false;
    memcpy(larger->objects, full->objects, full->count * sizeof(void *));
    larger->count = full->count;
    share->main = larger;
    sheaf_destroy(full);
    return true;
}

/* Makes the main sheaf one with room. False if there is no memory for one. */
static bool make_room(struct share *share)
{
    if (has_room(share->main) || enlarge_main(share))
        return true;
    if (has_room(share->spare)) {
        swap_sheaves(share);
        return true;
    }
    if (share->spare)
        cpu_count(&share->cpu, KMEM_COUNT_BARN_PUT);
    struct sheaf *const empty =
        barn_trade_for_empty(barn_of(share), share->spare, share->cpu.used_ms);
    share->spare = share->main;
    share->main = large_enough(share, empty, true);
    return share->main != NULL;
}

static bool belongs_here(const struct share *share, const void *object)
{
    return node_count == 1 || share->depot->slabs.spreads ||
           slab_node_of(object) == share->cpu.node;
}

static void put_in_sheaves(struct share *share, void *const *objects, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        void *const object = objects[i];

        if (!object)
            continue;
        if (share->main && share->main->count &&
            share->main->objects[share->main->count - 1] == object)
            fault_double_free(&share->depot->slabs.layout, object);
        else if (belongs_here(share, object) && make_room(share))
            share->main->objects[share->main->count++] = object;
        else
            depot_put(share->depot, &object, 1);
    }
}

bool share_free(struct share *share, void *const *objects, size_t count)
{
    share_enter(share);
    const bool has_sheaves = !share->bypass;
    if (has_sheaves)
        put_in_sheaves(share, objects, count);
    share_leave(share);
    return has_sheaves;
}
