/* SPDX-License-Identifier: MIT */
#include "thread/share.h"

#include "os/fence.h"
#include "page/meta.h"
#include "thread/sheaf.h"

#include <string.h>

size_t share_sheaf_count(const struct share *share)
{
    if (!share->sheaf)
        return 0;
    /* Pairs with the owner's stores. A pop that is about to fail has put `top` too low. */
    const intptr_t top = (intptr_t)__atomic_load_n(&peek(&share->slot)->top, __ATOMIC_ACQUIRE);
    const intptr_t bottom = (intptr_t)(share->sheaf->objects + share->stolen);
    return top > bottom ? (size_t)(top - bottom) / sizeof(void *) : 0;
}

size_t share_cached(const struct share *share)
{
    return share_sheaf_count(share) + (share->foreign ? share->foreign->count : 0);
}

void share_fold(struct share *share)
{
    const long held = peek(&share->held);

    if (held != share->folded)
        share->depot->objects.charged += held - share->folded;
    share->folded = held;
}

void share_stop(struct share *share)
{
    ASSERT(lock_is_held(share->thread->lock));
    slot_close(peek(&share->slot));
    if (share->state == SLOT_OPEN) {
        share->state = SLOT_STOPPED;
        share->fence_ticket = fence_ticket();
    }
}

/* Takes the sheaf back from the slot. */
static void settle_sheaf(struct share *share)
{
    struct sheaf *const sheaf = share->sheaf;

    ASSERT((share->state == SLOT_CLOSED) == !sheaf);
    if (!sheaf)
        return;
    sheaf->count = (uint32_t)share_sheaf_count(share);
    ASSERT(share->stolen + sheaf->count <= sheaf->capacity);
    if (share->stolen)
        memmove(sheaf->objects, sheaf->objects + share->stolen, sheaf->count * sizeof(void *));
    share->stolen = 0;
}

/*
 * Whoever sets a bypass then takes this lock to stop the owner, so an owner that has missed the
 * bypass has left the locked path before that.
 */
static void lock_and_settle(struct share *share)
{
    lock_acquire(share->thread->lock);
    share->bypass = share->depot->bypass | (fence_is_cheap() ? 0 : BYPASS_NO_SHEAVES);
    share->used = moment_now();
    settle_sheaf(share);
    share_fold(share);
}

/* The stores are ordered by the thread's lock. */
static void write_slot(struct kmem_slot *slot, struct kmem_slot values)
{
    __atomic_store_n(&slot->top, values.top, __ATOMIC_RELAXED);
    __atomic_store_n(&slot->floor, values.floor, __ATOMIC_RELAXED);
    __atomic_store_n(&slot->limit, values.limit, __ATOMIC_RELAXED);
}

static void set_owner(struct kmem_slot *slot, struct share *share)
{
    /* Pairs with slot_owner(), in a signal handler too. */
    __atomic_store_n(&slot->owner, share, __ATOMIC_RELEASE);
}

/* The thread has moved to a larger table. */
static void follow_table(struct share *share, struct kmem_slot *slot)
{
    set_owner(slot, share);
    set_owner(peek(&share->slot), NULL);
    write_slot(peek(&share->slot), (struct kmem_slot){0});
    poke(&share->slot, slot);
}

/* A thread that can have no sheaf uses slabs of its own: at once, or when it has earned one. */
static void allow_slabs(struct share *share)
{
    if (!(share->bypass & (BYPASS_NO_SHEAVES | BYPASS_TOOLS)) || (share->bypass & BYPASS_TIGHT) ||
        peek(&share->cpu.keeps_slabs))
        return;
    const bool is_crowded = peek(&share->depot->share_count) > FEW_THREADS;
    if (is_crowded && ++share->credit < SLOW_PATHS_PER_SLAB)
        return;
    poke(&share->cpu.adoptions, is_crowded ? MANY_ADOPTIONS : 0);
    poke(&share->cpu.keeps_slabs, true);
}

static void share_enter(struct share *share)
{
    const unsigned node = thread_node(share->thread);
    struct kmem_slot *const slot = thread_slot(share->thread, share->depot->slabs.slot);

    lock_and_settle(share);
    if (unlikely(slot != peek(&share->slot)))
        follow_table(share, slot);
    if (unlikely(node != share->cpu.node)) {
        sheaf_give_up(share);
        cpu_flush(&share->cpu);
        cpu_count(&share->cpu, KMEM_COUNT_NODE_CHANGE);
        share->cpu.node = (uint8_t)node;
    }
    if (share->bypass) {
        sheaf_give_up(share);
        allow_slabs(share);
    }
}

static void publish(struct share *share, enum cpu_access access)
{
    const struct sheaf *const sheaf = share->sheaf;
    const uintptr_t floor = sheaf ? (uintptr_t)sheaf->objects : access;
    struct kmem_slot *const slot = peek(&share->slot);
    struct kmem_slot wanted = {.top = sheaf ? floor + sheaf->count * sizeof(void *) : 0,
                               .floor = (intptr_t)floor,
                               .limit = sheaf ? floor + sheaf->capacity * sizeof(void *) : 0};

    if (watch_is_on(&share->depot->watch, &share->depot->slabs.layout))
        marks_open(&share->marks, &share->depot->watch, &share->depot->slabs.layout, &wanted,
                   slot->top);
    else
        marks_close(&share->marks);
    write_slot(slot, wanted);
    poke(&share->drained_top, 0);
    share->state = sheaf ? SLOT_OPEN : SLOT_CLOSED;
}

static void share_leave(struct share *share)
{
    enum cpu_access access = CPU_LOCKED;

    if (share->bypass == BYPASS_NO_SHEAVES && peek(&share->cpu.keeps_slabs))
        access = share->depot->objects.limit || share->depot->quota ? CPU_CHARGED : CPU_COUNTED;
    publish(share, access);
    lock_release(share->thread->lock);
}

struct share *share_attach(struct depot *depot, struct thread *self, bool may_map)
{
    struct kmem_slot *const slot = thread_use_slot(self, depot->slabs.slot, may_map);
    struct share *const share = slot ? meta_zalloc(sizeof(*share), may_map) : NULL;

    if (!share)
        return NULL;
    cpu_init(&share->cpu, &depot->slabs.layout, thread_node(self), self->lock);
    share->depot = depot;
    share->thread = self;
    share->capacity = depot->first_capacity;
    poke(&share->slot, slot);
    lock_acquire(&depot->arrivals_lock);
    list_add(&depot->arrivals, &share->link);
    tally(&depot->share_count, 1);
    set_owner(slot, share);
    lock_release(&depot->arrivals_lock);
    return share;
}

void share_detach(struct share *share)
{
    struct depot *const depot = share->depot;

    ASSERT(lock_is_held(&depot->lock));
    lock_and_settle(share);
    sheaf_give_up(share);
    sheaf_set_capacity(share, 0);
    cpu_flush(&share->cpu);
    publish(share, CPU_LOCKED);
    lock_release(share->thread->lock);
    if (peek(&share->cpu.counters[KMEM_COUNT_ALLOC_SLOWPATH])) /* it leaves no slab frozen */
        node_unfreeze(&depot->slabs.nodes[share->cpu.node]);
    for (size_t counter = 0; counter < CPU_COUNTERS; counter++) {
        if (peek(&share->cpu.counters[counter]))
            tally(&depot->slabs.counters[counter], peek(&share->cpu.counters[counter]));
    }
    roll_remove(&depot->shares, &share->link);
    untally(&depot->share_count, 1);
    marks_destroy(&share->marks);
    /* Last: a thread that finds its slots without owners may exit, and unmap them. */
    set_owner(peek(&share->slot), NULL);
    meta_free(share, sizeof(*share));
}

enum shortage share_alloc(struct share *share, struct batch *batch, bool may_map)
{
    share_enter(share);
    enum shortage shortage = share->bypass ? SHORT_OF_MEMORY : sheaf_take(share, batch, may_map);
    if (shortage == SHORT_OF_MEMORY)
        shortage =
            depot_take(share->depot, &share->cpu, NO_NODE, batch, batch->wanted - batch->taken,
                       share->bypass & BYPASS_TOOLS ? 0 : TAKE_STOCK | (may_map ? TAKE_ROOMY : 0));
    share_leave(share);
    return shortage;
}

bool share_free(struct share *share, void *const *objects, size_t count)
{
    share_enter(share);
    const bool has_sheaf = !share->bypass;
    if (has_sheaf)
        sheaf_put(share, objects, count);
    share_leave(share);
    return has_sheaf;
}
