/* SPDX-License-Identifier: MIT */
#include "thread/drain.h"

#include "sys/fence.h"
#include "sys/topology.h"

#define SLAB_COST 64

struct drain {
    uint64_t now_ms, age_ms;
    bool slabs_too;
    size_t moved, most;
};

static bool is_idle(const struct kmem_cache_cpu *cpu, const struct drain *drain)
{
    return has_aged(cpu->used_ms, drain->now_ms, drain->age_ms);
}

/* About what it takes to drain it, in objects. */
static size_t drain_cost(const struct local *local)
{
    return local_main_count(local) + (local->spare ? local->spare->count + 1 : 0) +
           SLAB_COST * cpu_slab_count(&local->cpu);
}

/* True if a thread other than the caller may be working on its sheaf. */
static bool choose_and_stop(struct depot *depot, const struct drain *drain)
{
    const struct thread *const self = thread_state()->record;
    bool needs_fence = false;
    size_t cost = 0;

    list_for_each (local, &depot->locals, struct local, link) {
        lock_acquire(&local->cpu.lock);
        local->in_drain = cost < drain->most && is_idle(&local->cpu, drain);
        if (local->in_drain) {
            local_stop(local);
            cost += drain_cost(local);
            needs_fence |= local->guard == GUARD_STOPPED && local->thread != self;
        }
        lock_release(&local->cpu.lock);
    }
    return needs_fence;
}

bool depot_stop(struct depot *depot)
{
    const struct thread *const self = thread_state()->record;
    bool any_direct = false;

    lock_acquire(&depot->lock);
    list_for_each (local, &depot->locals, struct local, link) {
        lock_acquire(&local->cpu.lock);
        any_direct |= (local->bypass & BYPASS_NO_SHEAVES) && local->thread != self;
        local_stop(local);
        lock_release(&local->cpu.lock);
    }
    lock_release(&depot->lock);
    return any_direct;
}

static void dissolve(struct depot *depot, struct sheaf *sheaf, struct drain *drain)
{
    drain->moved += sheaf ? sheaf->count + 1 : 0;
    depot_dissolve(depot, sheaf);
}

/* The array stays with the owner, which may still push to it once. */
static void steal_main(struct local *local, struct drain *drain)
{
    const size_t count = local_main_count(local);

    if (!count)
        return;
    depot_put(local->depot, local->main->objects + local->stolen, count);
    local->stolen += count;
    drain->moved += count;
    tally(&local->depot->slabs.counters[KMEM_COUNT_SHEAF_STEAL], 1);
}

/*
 * Only the holder of the depot's lock makes a guard STOPPED, so one that is STOPPED here has been
 * so since before the fence.
 */
static void drain_local(struct local *local, bool fenced, struct drain *drain)
{
    if (local->guard == GUARD_STOPPED && fenced)
        local->guard = GUARD_FENCED;
    if (local->guard == GUARD_FENCED)
        steal_main(local, drain);
    dissolve(local->depot, local->spare, drain);
    local->spare = NULL;
    local_fold(local);
    if (drain->slabs_too) {
        drain->moved += SLAB_COST * cpu_slab_count(&local->cpu);
        cpu_flush(&local->cpu);
    }
}

static void drain_node(struct depot *depot, struct depot_node *node, struct drain *drain)
{
    /* What other threads store from now on is not this drain's business, or it might never end. */
    const size_t most = min_size(drain->most, drain->moved + peek(&node->barn.objects) * 2 + MIB);
    struct sheaf *sheaf;

    while (drain->moved < most &&
           (sheaf = barn_take_aged(&node->barn, drain->now_ms, drain->age_ms)))
        dissolve(depot, sheaf, drain);
    if (!drain->slabs_too)
        return;
    lock_acquire(&node->shared.lock);
    if (is_idle(&node->shared, drain))
        cpu_flush(&node->shared);
    lock_release(&node->shared.lock);
}

static void run_drain(struct depot *depot, struct drain *drain)
{
    lock_acquire(&depot->lock);
    const bool needs_fence = choose_and_stop(depot, drain);
    PAUSE(PAUSE_DRAIN_STOPPED);
    /* Without a fence the main sheaves stay, and each owner empties its own at its next call. */
    const bool fenced = !needs_fence || fence_all_threads();
    PAUSE(PAUSE_DRAIN_FENCED);
    list_for_each (local, &depot->locals, struct local, link) {
        lock_acquire(&local->cpu.lock);
        if (local->in_drain)
            drain_local(local, fenced, drain);
        lock_release(&local->cpu.lock);
    }
    for (unsigned node = 0; node < node_count; node++)
        drain_node(depot, &depot->nodes[node], drain);
    lock_release(&depot->lock);
}

void depot_drain_sheaves(struct depot *depot)
{
    run_drain(depot, &(struct drain){.most = SIZE_MAX});
}

size_t depot_drain(struct depot *depot, uint64_t age_ms, size_t most)
{
    struct drain drain = {.now_ms = os_now_ms(), .age_ms = age_ms, .slabs_too = true, .most = most};

    run_drain(depot, &drain);
    return drain.moved;
}

void depot_detach(struct depot *depot, const struct thread *thread)
{
    lock_acquire(&depot->lock);
    struct local *const local = slot_owner(&thread->slots[depot->slabs.slot]);
    if (local)
        local_detach(local);
    lock_release(&depot->lock);
}

void depot_detach_all(struct depot *depot)
{
    lock_acquire(&depot->lock);
    for (struct local *local; (local = list_first(&depot->locals, struct local, link));)
        local_detach(local);
    lock_release(&depot->lock);
}

/* The handler drains like any other thread. Its delivery was the fence. */
void *local_steal_own(struct local *local)
{
    if (local->spare && local->spare->count)
        return local->spare->objects[--local->spare->count];
    if (!local_main_count(local))
        return NULL;
    local_stop(local);
    local->guard = GUARD_FENCED;
    return local->main->objects[local->stolen++];
}

static void count_cpu(const struct kmem_cache_cpu *cpu, struct census *census)
{
    census->cpu_slabs += cpu_slab_count(cpu);
    for (size_t counter = 0; counter < COUNTERS; counter++)
        census->counters[counter] += peek(&cpu->counters[counter]);
}

void depot_census(struct depot *depot, struct census *census)
{
    long outside = 0;

    lock_acquire(&depot->lock);
    *census = (struct census){0};
    for (size_t counter = 0; counter < COUNTERS; counter++)
        census->counters[counter] = peek(&depot->slabs.counters[counter]);
    list_for_each (local, &depot->locals, struct local, link) {
        lock_acquire(&local->cpu.lock);
        outside += peek(&local->held) - local->folded;
        census->cached += local_main_count(local) + (local->spare ? local->spare->count : 0);
        count_cpu(&local->cpu, census);
        lock_release(&local->cpu.lock);
    }
    for (struct depot_node *node = depot->nodes; node < depot->nodes + node_count; node++) {
        census->cached += peek(&node->barn.objects);
        lock_acquire(&node->shared.lock);
        count_cpu(&node->shared, census);
        lock_release(&node->shared.lock);
    }
    outside += depot->charged;
    lock_release(&depot->lock);
    census->held = outside > (long)census->cached ? (size_t)outside - census->cached : 0;
    census->counters[KMEM_COUNT_FAULT] = peek(&depot->slabs.layout.faults);
}

void depot_each_inner_lock(struct depot *depot, lock_action *action)
{
    list_for_each (local, &depot->locals, struct local, link)
        action(&local->cpu.lock);
    for (unsigned node = 0; node < node_count; node++)
        action(&depot->nodes[node].shared.lock);
    for (unsigned node = 0; node < node_count; node++) {
        action(&depot->nodes[node].barn.lock);
        action(&depot->slabs.nodes[node].lock);
    }
}
