/* SPDX-License-Identifier: MIT */
#include "thread/share.h"

#include "base/lockdep.h"
#include "debug/fault.h"
#include "os/fence.h"
#include "os/topology.h"

#include <string.h>

#define FIRST_SHEAF_BYTES 512

/* A light share keeps this many bytes of objects, or one object, in a sheaf of at most that size.
 */
#define LIGHT_OBJECT_BYTES KIB
#define LIGHT_SHEAF_BYTES 256
/* It has proved busy once it has drawn or spilled this much. */
#define BUSY_BYTES (64 * KIB)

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

size_t share_cached(const struct share *share)
{
    return share_main_count(share) + (share->spare ? share->spare->count : 0) +
           (share->foreign ? share->foreign->count : 0);
}

static void set_light(struct share *share, bool is_light)
{
    const struct depot *const depot = share->depot;
    size_t capacity = sheaf_capacity_in(is_light ? LIGHT_SHEAF_BYTES : FIRST_SHEAF_BYTES);

    if (is_light)
        capacity = min_size(capacity, max_size(1, LIGHT_OBJECT_BYTES / depot->slabs.layout.stride));
    share->capacity = (uint32_t)min_size(capacity, depot->sheaf_capacity);
    poke(&share->cpu.is_light, is_light);
}

void share_start_over(struct share *share)
{
    struct depot *const depot = share->depot;
    /* The common kmem_cache_cpu has slabs of one node only. */
    const bool is_light = peek(&depot->share_count) > FEW_SHARES && !depot->slabs.spreads;

    set_light(share, is_light);
    if (is_light)
        poke(&depot->has_had_light, true);
    share->moved_bytes = 0;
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
    if (share->state == SLOT_OPEN) {
        share->state = SLOT_STOPPED;
        share->fence_ticket = fence_ticket();
    }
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

/* A sheaf that is tiny or mostly air would cost the barn more than it saves. */
static void give_up_sheaf(struct share *share, struct sheaf **place)
{
    struct sheaf *const sheaf = *place;

    if (sheaf && !share->bypass && place != &share->foreign && sheaf->count > sheaf->capacity / 4 &&
        !peek(&share->cpu.is_light))
        barn_store(barn_of(share), sheaf, share->cpu.used);
    else if (sheaf)
        depot_dissolve(share->depot, sheaf);
    *place = NULL;
}

static void give_up_sheaves(struct share *share)
{
    give_up_sheaf(share, &share->foreign);
    give_up_sheaf(share, &share->spare);
    give_up_sheaf(share, &share->main);
}

/* The thread has moved to a larger table. */
static void follow_table(struct share *share, struct kmem_slot *slot)
{
    /* Pairs with slot_owner(). */
    __atomic_store_n(&slot->owner, share, __ATOMIC_RELEASE);
    *share->slot = (struct kmem_slot){0};
    share->slot = slot;
}

/*
 * Whoever sets a bypass then takes this lock to stop the owner, so an owner that has missed the
 * bypass has left the locked path before that.
 */
static void lock_and_settle(struct share *share)
{
    lock_acquire(&share->cpu.lock);
    share->bypass = share->depot->bypass | (fence_is_cheap() ? 0 : BYPASS_NO_SHEAVES);
    share->cpu.used = moment_now();
    settle_main(share);
    share_fold(share);
}

/* A drain makes a share light, but must leave it the main sheaf. */
static bool has_outsized_main(const struct share *share)
{
    return peek(&share->cpu.is_light) && share->main && share->main->capacity > share->capacity;
}

static void share_enter(struct share *share)
{
    const unsigned node = thread_node(share->thread);
    struct kmem_slot *const slot = thread_slot(share->thread, share->depot->slabs.slot);

    lock_and_settle(share);
    share->ran_dry = false;
    if (unlikely(slot != share->slot))
        follow_table(share, slot);
    if (unlikely(node != share->cpu.node)) {
        give_up_sheaves(share);
        cpu_flush(&share->cpu);
        cpu_count(&share->cpu, KMEM_COUNT_NODE_CHANGE);
        share->cpu.node = (uint8_t)node;
    } else if (share->bypass || has_outsized_main(share)) {
        give_up_sheaves(share);
    }
}

static void publish(struct share *share, enum cpu_access access)
{
    const struct sheaf *const main = share->main;
    const uintptr_t floor = main ? (uintptr_t)main->objects : access;
    struct kmem_slot *const slot = share->slot;
    struct kmem_slot wanted = {.top = main ? floor + main->count * sizeof(void *) : 0,
                               .floor = (intptr_t)floor,
                               .limit = main ? floor + main->capacity * sizeof(void *) : 0};

    if (watch_is_on(&share->depot->watch, &share->depot->slabs.layout))
        marks_open(&share->marks, &share->depot->watch, &share->depot->slabs.layout, &wanted,
                   slot->top);
    else
        marks_close(&share->marks);
    /* Ordered by the lock. */
    __atomic_store_n(&slot->top, wanted.top, __ATOMIC_RELAXED);
    __atomic_store_n(&slot->floor, wanted.floor, __ATOMIC_RELAXED);
    __atomic_store_n(&slot->limit, wanted.limit, __ATOMIC_RELAXED);
}

static void share_leave(struct share *share)
{
    enum cpu_access access = CPU_LOCKED;

    if (share->bypass == BYPASS_NO_SHEAVES || share->bypass == (BYPASS_NO_SHEAVES | BYPASS_LIMIT))
        access = share->depot->limit || share->depot->quota ? CPU_CHARGED : CPU_COUNTED;
    publish(share, access);
    share->state = share->main ? SLOT_OPEN : SLOT_CLOSED;
    lock_release(&share->cpu.lock);
}

struct share *share_attach(struct depot *depot, struct thread *self, bool may_map)
{
    struct kmem_slot *const slot = thread_use_slot(self, depot->slabs.slot, may_map);
    struct share *const share = slot ? meta_zalloc(sizeof(*share), may_map) : NULL;

    if (!share)
        return NULL;
    cpu_init(&share->cpu, &depot->slabs.layout, thread_node(self), RANK_SHARE);
    share->depot = depot;
    share->thread = self;
    share->slot = slot;
    lock_acquire(&depot->arrivals_lock);
    list_add(&depot->arrivals, &share->link);
    tally(&depot->share_count, 1);
    share_start_over(share);
    /* Pairs with slot_owner(), in a signal handler too. */
    __atomic_store_n(&share->slot->owner, share, __ATOMIC_RELEASE);
    lock_release(&depot->arrivals_lock);
    return share;
}

void share_detach(struct share *share)
{
    lock_and_settle(share);
    give_up_sheaves(share);
    cpu_flush(&share->cpu);
    publish(share, CPU_LOCKED);
    lock_release(&share->cpu.lock);
    for (size_t counter = 0; counter < CPU_COUNTERS; counter++) {
        if (peek(&share->cpu.counters[counter]))
            tally(&share->depot->slabs.counters[counter], peek(&share->cpu.counters[counter]));
    }
    roll_remove(&share->depot->shares, &share->link);
    untally(&share->depot->share_count, 1);
    lockdep_forget(&share->cpu.lock);
    marks_destroy(&share->marks);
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
    share->capacity = (uint32_t)min_size(sheaf_capacity_in(2 * sheaf_bytes(share->capacity)),
                                         share->depot->sheaf_capacity);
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
    struct sheaf *const full = barn_trade_for_full(barn_of(share), share->spare, share->cpu.used);

    if (!full)
        return false;
    share->spare = share->main;
    share->main = full;
    cpu_count(&share->cpu, KMEM_COUNT_BARN_GET);
    grow_capacity(share);
    return true;
}

static void note_moved(struct share *share, size_t count)
{
    share->moved_bytes += count * share->depot->slabs.layout.stride;
    if (share->moved_bytes >= BUSY_BYTES)
        set_light(share, false);
}

struct kmem_cache_cpu *share_source(struct share *share)
{
    return peek(&share->cpu.is_light) ? &share->depot->nodes[share->cpu.node].common : &share->cpu;
}

static enum shortage take_from_slabs(struct share *share, struct batch *batch, size_t least,
                                     unsigned flags)
{
    struct depot *const depot = share->depot;
    struct kmem_cache_cpu *const cpu = share_source(share);
    const size_t from = batch->taken;

    if (cpu == &share->cpu)
        return depot_take(depot, cpu, batch, least, REACH_DEFRAG, flags);
    lock_acquire(&cpu->lock);
    cpu->used = share->cpu.used;
    const enum shortage shortage = depot_take(depot, cpu, batch, least, REACH_NODE, flags);
    lock_release(&cpu->lock);
    note_moved(share, batch->taken - from);
    return shortage;
}

/* A light share takes a quarter of what it has had so far, and at least two cache lines' worth. */
static size_t refill_size(const struct share *share)
{
    const size_t most = min_size(share->main->capacity, share->capacity);
    const size_t bytes = max_size(share->moved_bytes / 4, 2 * (size_t)CACHE_LINE);

    if (!peek(&share->cpu.is_light))
        return most;
    return min_size(most, (bytes - 1) / share->depot->slabs.layout.stride + 1);
}

static enum shortage refill(struct share *share, unsigned flags)
{
    struct sheaf *const main = share->main;
    struct batch batch = {.objects = main->objects, .wanted = refill_size(share)};

    if (peek(&share->cpu.is_light) && (main->count = (uint32_t)barn_take_objects(
                                           barn_of(share), main->objects, batch.wanted, true))) {
        note_moved(share, main->count);
        return SHORT_OF_NOTHING;
    }
    const enum shortage shortage = take_from_slabs(share, &batch, 1, flags | TAKE_REFILL);
    if (shortage)
        return shortage;
    /* A stack: turn it over, so that new objects are handed out by rising address. */
    for (size_t low = 0, high = batch.taken - 1; low < high; low++, high--) {
        void *const object = main->objects[low];

        main->objects[low] = main->objects[high];
        main->objects[high] = object;
    }
    main->count = (uint32_t)batch.taken;
    cpu_count(&share->cpu, KMEM_COUNT_SHEAF_REFILL);
    if (batch.taken == share->capacity && !peek(&share->cpu.is_light))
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
    if (!peek(&share->cpu.is_light) && restock_from_barn(share))
        return SHORT_OF_NOTHING;
    share->main = large_enough(share, share->main, may_map);
    return share->main ? refill(share, may_map ? 0 : TAKE_NO_GROWTH) : SHORT_OF_MEMORY;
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
        depot_add_to_batch(share->depot, batch, count);
    }
    return SHORT_OF_NOTHING;
}

enum shortage share_alloc(struct share *share, struct batch *batch, bool may_map)
{
    share_enter(share);
    enum shortage shortage =
        share->bypass ? SHORT_OF_MEMORY : take_from_sheaves(share, batch, may_map);
    if (shortage == SHORT_OF_MEMORY)
        shortage = take_from_slabs(share, batch, batch->wanted - batch->taken,
                                   (share->bypass & BYPASS_HOOKS ? 0 : TAKE_STOCK) |
                                       (may_map ? 0 : TAKE_NO_GROWTH));
    share->ran_dry = shortage == SHORT_OF_SLABS && !share->bypass;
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

static bool make_light_room(struct share *share)
{
    if (share->main) {
        note_moved(share, share->main->count);
        depot_flush(share->depot, share->main);
    } else {
        share->main = sheaf_create(share->capacity, true);
    }
    return share->main != NULL;
}

/* Makes the main sheaf one with room. False if there is no memory for one. */
static bool make_room(struct share *share)
{
    if (has_room(share->main))
        return true;
    if (peek(&share->cpu.is_light))
        return make_light_room(share);
    if (enlarge_main(share))
        return true;
    if (has_room(share->spare)) {
        swap_sheaves(share);
        return true;
    }
    if (share->spare)
        cpu_count(&share->cpu, KMEM_COUNT_BARN_PUT);
    const size_t cache_bytes = peek(&share->depot->slabs.nodes[share->cpu.node].bytes);
    struct sheaf *const empty =
        barn_trade_for_empty(barn_of(share), share->spare, cache_bytes, share->cpu.used);
    if (empty && empty->count)
        depot_flush(share->depot, empty);
    share->spare = share->main;
    share->main = large_enough(share, empty, true);
    return share->main != NULL;
}

static bool belongs_here(const struct share *share, const void *object)
{
    return node_count == 1 || share->depot->slabs.spreads ||
           slab_node_of(object) == share->cpu.node;
}

/* The same for the sheaf of other nodes' objects. */
static bool make_foreign_room(struct share *share)
{
    if (!share->foreign)
        share->foreign = sheaf_create(
            min_size(sheaf_capacity_in(FIRST_SHEAF_BYTES), share->depot->sheaf_capacity), true);
    else if (!has_room(share->foreign))
        depot_flush(share->depot, share->foreign);
    return share->foreign != NULL;
}

static void put_in_sheaves(struct share *share, void *const *objects, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        void *const object = objects[i];

        if (!object || (node_count > 1 && !slab_for_free(&share->depot->slabs, object)))
            continue;
        const bool is_home = belongs_here(share, object);
        struct sheaf *const *const sheaf = is_home ? &share->main : &share->foreign;
        if (*sheaf && (*sheaf)->count && (*sheaf)->objects[(*sheaf)->count - 1] == object)
            fault_double_free(&share->depot->slabs.layout, object);
        else if (is_home ? make_room(share) : make_foreign_room(share))
            (*sheaf)->objects[(*sheaf)->count++] = object;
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
