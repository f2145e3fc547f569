/* SPDX-License-Identifier: MIT */
/* Inside the inline pop and push, and inside the drain that races with them. */
#include "cache/cache.h"
#include "os/fence.h"
#include "pauses/tests.h"
#include "thread/drain.h"

#define STOCK 3U

static void *objects[PER_SLAB];

/* Leaves the caller's sheaf with some objects and some room, and objects[0] held. */
static void stock(void)
{
    take_each(objects, PER_SLAB);
    give_each(objects + 1, STOCK);
    expect(audit_stats(cache).cached_objects == STOCK, "the sheaf has another shape");
}

static void expect_cached(size_t count)
{
    const size_t cached = audit_stats(cache).cached_objects;

    expect(cached == count, "%zu objects are in sheaves, not %zu", cached, count);
}

static void drain(void)
{
    shrink();
    expect_cached(0);
    expect(counter(KMEM_COUNT_SHEAF_STEAL) == 1, "the drain did not reach the sheaf");
}

static void empty_in_handler(void)
{
    size_t count = 0;

    while (take_nolock())
        count++;
    expect(count >= STOCK - 1, "a handler got only %zu objects", count);
    expect_cached(0);
}

static void pop(void)
{
    take();
}

static void push(void)
{
    give(objects[0]);
}

static void interrupt(action *call, enum pause_point point, enum actor actor, action *act)
{
    stock();
    pause_at(point, actor, act);
    call();
    expect_outcome(RAN_THROUGH);
}

static void early_pop_against_drain(void)
{
    interrupt(pop, PAUSE_SHEAF_POP_READ, PARTNER, drain);
}

static void late_pop_against_drain(void)
{
    interrupt(pop, PAUSE_SHEAF_POP_LOWERED, PARTNER, drain);
}

static void push_against_drain(void)
{
    interrupt(push, PAUSE_SHEAF_PUSH_CHECKED, PARTNER, drain);
    expect_cached(1);
}

static void early_pop_against_handler(void)
{
    interrupt(pop, PAUSE_SHEAF_POP_READ, HANDLER, empty_in_handler);
}

static void late_pop_against_handler(void)
{
    interrupt(pop, PAUSE_SHEAF_POP_LOWERED, HANDLER, empty_in_handler);
}

static void push_against_handler(void)
{
    interrupt(push, PAUSE_SHEAF_PUSH_CHECKED, HANDLER, empty_in_handler);
    expect_cached(1);
}

/* The owner opens its slot again, so the drain's fence says nothing of what it does next. */
static void drain_against_owner(enum pause_point point)
{
    on_partner(stock);
    pause_at(point, PARTNER, push);
    shrink();
    expect_outcome(RAN_THROUGH);
    expect_cached(STOCK + 1);
}

static void stopped_drain_against_owner(void)
{
    drain_against_owner(PAUSE_DRAIN_STOPPED);
}

static void fenced_drain_against_owner(void)
{
    drain_against_owner(PAUSE_DRAIN_FENCED);
}

/*
 * A CPU may hold the pop's store to `top` in its buffer until after the pop has returned, but no
 * test can make it. So this one plays the buffer: it takes the store back, and lets it land when
 * some thread calls membarrier(), or else after the drain.
 */
static struct kmem_slot *slot;
static uintptr_t buffered_top;

static void land_store(void)
{
    __atomic_store_n(&slot->top, buffered_top, __ATOMIC_RELAXED);
}

static void pop_into_buffer(void)
{
    slot = kmem_slot_of(cache);
    const uintptr_t old_top = slot->top;
    pop();
    buffered_top = slot->top;
    slot->top = old_top;
}

static void drain_past_buffer(void)
{
    on_membarrier = land_store;
    on_partner(drain);
    on_membarrier = NULL;
    land_store();
}

static void buffered_pop_against_drain(void)
{
    stock();
    pop_into_buffer();
    drain_past_buffer();
}

static void stop_slots(void)
{
    depot_stop(&cache->cache->depot);
}

static void pop_and_be_stopped(void)
{
    pop_into_buffer();
    on_partner(stop_slots);
}

/* A fence has passed this CPU before the pop, and ends after the slot is stopped. It is no use. */
static void buffered_pop_against_earlier_fence(void)
{
    stock();
    on_membarrier = pop_and_be_stopped;
    expect(fence_all_threads(), "the fence failed");
    drain_past_buffer();
}

/* A caller may have looked up its slot before the thread moved, and use that address after. */
static void pop_against_larger_table(void)
{
    void *object;

    stock();
    const struct thread *const self = thread_state()->record;
    struct kmem_slot *const old_slot = thread_slot(self, slabs_of(cache->cache)->slot);
    while (self->tier == 0)
        kfree(kmem_cache_alloc(kmem_cache_create("filler", 8, 0, SLAB_PANIC, NULL), GFP_KERNEL));
    pop();
    expect(!kmem_slot_pop(old_slot, &object), "the slot in the old table is still open");
}

const struct test sheaf_tests[] = {
    {"sheaf pop against a drain, before its store", 0, early_pop_against_drain},
    {"sheaf pop against a drain, after its store", 0, late_pop_against_drain},
    {"sheaf pop against a drain, with its store buffered", 0, buffered_pop_against_drain},
    {"sheaf pop against a drain, after a fence that began too early", 0,
     buffered_pop_against_earlier_fence},
    {"sheaf push against a drain", 0, push_against_drain},
    {"sheaf pop against a handler, before its store", 0, early_pop_against_handler},
    {"sheaf pop against a handler, after its store", 0, late_pop_against_handler},
    {"sheaf push against a handler", 0, push_against_handler},
    {"drain against the owner, before the fence", 0, stopped_drain_against_owner},
    {"drain against the owner, after the fence", 0, fenced_drain_against_owner},
    {"sheaf pop after a move to a larger table", 0, pop_against_larger_table},
    {0},
};
