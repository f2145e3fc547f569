/* SPDX-License-Identifier: MIT */
#include "thread/local.h"

#include "debug/fault.h"
#include "sys/fence.h"
#include "sys/topology.h"

#include <string.h>

#define FIRST_SHEAF_BYTES 512

static struct barn *barn_of(const struct local *local)
{
    return depot_barn(local->depot, local->cpu.node);
}

size_t local_main_count(const struct local *local)
{
    if (!local->main)
        return 0;
    /* Pairs with the owner's stores. A pop that is about to fail has put `top` too low. */
    const intptr_t top = (intptr_t)__atomic_load_n(&local->slot->top, __ATOMIC_ACQUIRE);
    const intptr_t bottom = (intptr_t)(local->main->objects + local->stolen);
    return top > bottom ? (size_t)(top - bottom) / sizeof(void *) : 0;
}

void local_fold(struct local *local)
{
    const long held = peek(&local->held);

    if (held != local->folded)
        local->depot->charged += held - local->folded;
    local->folded = held;
}

void local_stop(struct local *local)
{
    slot_close(local->slot);
    if (local->guard == GUARD_OPEN)
        local->guard = GUARD_STOPPED;
}

/* Takes the main sheaf back from the slot. */
static void settle_main(struct local *local)
{
    struct sheaf *const main = local->main;

    if (!main)
        return;
    main->count = (uint32_t)local_main_count(local);
    if (local->stolen)
        memmove(main->objects, main->objects + local->stolen, main->count * sizeof(void *));
    local->stolen = 0;
}

static void give_up_sheaves(struct local *local)
{
    if (local->bypass) {
        depot_dissolve(local->depot, local->spare);
        depot_dissolve(local->depot, local->main);
    } else {
        barn_store(barn_of(local), local->spare, local->cpu.used_ms);
        barn_store(barn_of(local), local->main, local->cpu.used_ms);
    }
    local->main = local->spare = NULL;
}

/*
 * Whoever sets a bypass then takes this lock to stop the owner, so a visit that has missed the
 * bypass is over before that.
 */
static void begin_visit(struct local *local)
{
    lock_acquire(&local->cpu.lock);
    local->bypass = local->depot->bypass | (fence_is_cheap() ? 0 : BYPASS_NO_SHEAVES);
    local->cpu.used_ms = os_now_ms();
    settle_main(local);
    local_fold(local);
}

static void local_enter(struct local *local)
{
    const unsigned node = thread_node(local->thread);

    begin_visit(local);
    if (unlikely(node != local->cpu.node)) {
        give_up_sheaves(local);
        cpu_flush(&local->cpu);
        cpu_count(&local->cpu, KMEM_COUNT_NODE_CHANGE);
        local->cpu.node = node;
    } else if (local->bypass) {
        give_up_sheaves(local);
    }
}

static void publish(struct local *local, enum mode mode)
{
    const struct sheaf *const main = local->main;
    const uintptr_t floor = main ? (uintptr_t)main->objects : mode;
    struct kmem_slot *const slot = local->slot;

    /* Ordered by the lock. */
    __atomic_store_n(&slot->top, main ? floor + main->count * sizeof(void *) : 0, __ATOMIC_RELAXED);
    __atomic_store_n(&slot->floor, (intptr_t)floor, __ATOMIC_RELAXED);
    __atomic_store_n(&slot->limit, main ? floor + main->capacity * sizeof(void *) : 0,
                     __ATOMIC_RELAXED);
}

static void local_leave(struct local *local)
{
    enum mode mode = MODE_VISIT;

    if (local->bypass == BYPASS_NO_SHEAVES || local->bypass == (BYPASS_NO_SHEAVES | BYPASS_LIMIT))
        mode = local->depot->limit ? MODE_CHARGED : MODE_DIRECT;
    publish(local, mode);
    local->guard = local->main ? GUARD_OPEN : GUARD_CLOSED;
    lock_release(&local->cpu.lock);
}

struct local *local_attach(struct depot *depot, struct thread *self, bool may_map)
{
    struct local *const local = meta_zalloc(sizeof(*local), may_map);

    if (!local)
        return NULL;
    cpu_init(&local->cpu, &depot->slabs.layout, thread_node(self));
    local->depot = depot;
    local->thread = self;
    local->slot = &self->slots[depot->slabs.slot];
    local->capacity = min_size(sheaf_capacity_in(FIRST_SHEAF_BYTES), depot->sheaf_capacity);
    thread_use_slot(self, depot->slabs.slot);
    lock_acquire(&depot->lock);
    list_add(&depot->locals, &local->link);
    /* Pairs with slot_owner(), in a signal handler too. */
    __atomic_store_n(&local->slot->owner, local, __ATOMIC_RELEASE);
    lock_release(&depot->lock);
    return local;
}

void local_detach(struct local *local)
{
    begin_visit(local);
    give_up_sheaves(local);
    cpu_flush(&local->cpu);
    publish(local, MODE_VISIT);
    lock_release(&local->cpu.lock);
    for (size_t counter = 0; counter < COUNTERS; counter++) {
        if (peek(&local->cpu.counters[counter]))
            tally(&local->depot->slabs.counters[counter], peek(&local->cpu.counters[counter]));
    }
    list_remove(&local->link);
    /* Last: a thread that finds its slots without owners may exit, and unmap them. */
    __atomic_store_n(&local->slot->owner, NULL, __ATOMIC_RELEASE);
    meta_free(local, sizeof(*local));
}

static void swap_sheaves(struct local *local)
{
    struct sheaf *const main = local->main;

    local->main = local->spare;
    local->spare = main;
    cpu_count(&local->cpu, KMEM_COUNT_SHEAF_SWAP);
}

/* Each time that a sheaf proves too small, the next one is twice as large. */
static void grow_capacity(struct local *local)
{
    local->capacity =
        min_size(sheaf_capacity_in(2 * sheaf_bytes(local->capacity)), local->depot->sheaf_capacity);
}

/* Returns `empty`, which may be NULL, or a larger sheaf in its place. */
static struct sheaf *large_enough(const struct local *local, struct sheaf *empty, bool may_map)
{
    if (empty && empty->capacity >= local->capacity)
        return empty;
    struct sheaf *const larger = sheaf_create(local->capacity, may_map);
    if (!larger)
        return empty;
    sheaf_destroy(empty);
    return larger;
}

static bool restock_from_barn(struct local *local)
{
    /* Keep one empty sheaf for the frees to come. */
    struct sheaf *const full =
        barn_trade_for_full(barn_of(local), local->spare, local->cpu.used_ms);

    if (!full)
        return false;
    local->spare = local->main;
    local->main = full;
    cpu_count(&local->cpu, KMEM_COUNT_BARN_GET);
    grow_capacity(local);
    return true;
}

static enum shortage restock_from_slabs(struct local *local)
{
    struct sheaf *const main = local->main;
    struct batch refill = {main->objects, min_size(main->capacity, local->capacity), 0};
    const enum shortage shortage =
        depot_take(local->depot, &local->cpu, &refill, 1, REACH_DEFRAG, TAKE_REFILL);

    if (shortage)
        return shortage;
    /* A stack: turn it over, so that new objects are handed out by rising address. */
    for (size_t low = 0, high = refill.taken - 1; low < high; low++, high--) {
        void *const object = main->objects[low];

        main->objects[low] = main->objects[high];
        main->objects[high] = object;
    }
    main->count = (uint32_t)refill.taken;
    cpu_count(&local->cpu, KMEM_COUNT_SHEAF_REFILL);
    if (refill.taken == refill.wanted)
        grow_capacity(local);
    return SHORT_OF_NOTHING;
}

/* Makes the main sheaf one with objects. SHORT_OF_MEMORY if there is no sheaf to fill. */
static enum shortage restock(struct local *local, bool may_map)
{
    if (local->main && local->main->count)
        return SHORT_OF_NOTHING;
    if (local->spare && local->spare->count) {
        swap_sheaves(local);
        return SHORT_OF_NOTHING;
    }
    if (restock_from_barn(local))
        return SHORT_OF_NOTHING;
    local->main = large_enough(local, local->main, may_map);
    return local->main ? restock_from_slabs(local) : SHORT_OF_MEMORY;
}

static enum shortage take_from_sheaves(struct local *local, struct batch *batch, bool may_map)
{
    while (batch->taken < batch->wanted) {
        const enum shortage shortage = restock(local, may_map);

        if (shortage)
            return shortage;
        struct sheaf *const main = local->main;
        const size_t count = min_size(main->count, batch->wanted - batch->taken);
        main->count -= (uint32_t)count;
        memcpy(batch->objects + batch->taken, main->objects + main->count, count * sizeof(void *));
        batch->taken += count;
    }
    return SHORT_OF_NOTHING;
}

enum shortage local_alloc(struct local *local, struct batch *batch, bool may_map)
{
    local_enter(local);
    enum shortage shortage =
        local->bypass ? SHORT_OF_MEMORY : take_from_sheaves(local, batch, may_map);
    if (shortage == SHORT_OF_MEMORY)
        shortage = depot_take(local->depot, &local->cpu, batch, batch->wanted - batch->taken,
                              REACH_DEFRAG, local->bypass & BYPASS_HOOKS ? 0 : TAKE_STOCK);
    local_leave(local);
    return shortage;
}

static bool has_room(const struct sheaf *sheaf)
{
    return sheaf && sheaf->count < sheaf->capacity;
}

/* One sheaf that holds the thread's whole working set spares it every slow path. */
static bool enlarge_main(struct local *local)
{
    struct sheaf *const full = local->main;

    if (!full || full->capacity == local->depot->sheaf_capacity)
        return false;
    while (local->capacity <= full->capacity)
        grow_capacity(local);
    struct sheaf *const larger = sheaf_create(local->capacity, true);
    if (!larger)
        return false;
    memcpy(larger->objects, full->objects, full->count * sizeof(void *));
    larger->count = full->count;
    local->main = larger;
    sheaf_destroy(full);
    return true;
}

/* Makes the main sheaf one with room. False if there is no memory for one. */
static bool make_room(struct local *local)
{
    if (has_room(local->main) || enlarge_main(local))
        return true;
    if (has_room(local->spare)) {
        swap_sheaves(local);
        return true;
    }
    if (local->spare)
        cpu_count(&local->cpu, KMEM_COUNT_BARN_PUT);
    struct sheaf *const empty =
        barn_trade_for_empty(barn_of(local), local->spare, local->cpu.used_ms);
    local->spare = local->main;
    local->main = large_enough(local, empty, true);
    return local->main != NULL;
}

static bool belongs_here(const struct local *local, const void *object)
{
    return node_count == 1 || local->depot->slabs.spreads ||
           slab_node_of(object) == local->cpu.node;
}

static void put_in_sheaves(struct local *local, void *const *objects, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        void *const object = objects[i];

        if (!object)
            continue;
        if (local->main && local->main->count &&
            local->main->objects[local->main->count - 1] == object)
            fault_double_free(&local->depot->slabs.layout, object);
        else if (belongs_here(local, object) && make_room(local))
            local->main->objects[local->main->count++] = object;
        else
            depot_put(local->depot, &object, 1);
    }
}

void local_free(struct local *local, void *const *objects, size_t count)
{
    struct depot *const depot = local->depot;

    local_enter(local);
    const bool bypass = local->bypass;
    if (!bypass)
        put_in_sheaves(local, objects, count);
    local_leave(local);
    if (bypass && count > 1)
        depot_put(depot, objects, count);
    else if (bypass && objects[0] && cpu_free(&depot->slabs, &local->cpu, objects[0]))
        depot_refund(depot, 1);
}
