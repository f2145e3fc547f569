/* SPDX-License-Identifier: MIT */
#include "thread/drain.h"

#include "os/fence.h"
#include "os/topology.h"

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
static size_t drain_cost(const struct share *share)
{
    return share_main_count(share) + (share->spare ? share->spare->count + 1 : 0) +
           SLAB_COST * cpu_slab_count(&share->cpu);
}

/* True if a thread other than the caller may be working on its sheaf. */
static bool choose_and_stop(struct depot *depot, const struct drain *drain)
{
    const struct thread *const self = thread_state()->record;
    bool needs_fence = false;
    size_t cost = 0;

    list_for_each (share, &depot->shares, struct share, link) {
        lock_acquire(&share->cpu.lock);
        share->in_drain = cost < drain->most && is_idle(&share->cpu, drain);
        if (share->in_drain) {
            share_stop(share);
            cost += drain_cost(share);
            needs_fence |= share->state == SLOT_STOPPED && share->thread != self;
        }
        lock_release(&share->cpu.lock);
    }
    return needs_fence;
}

bool depot_stop(struct depot *depot)
{
    const struct thread *const self = thread_state()->record;
    bool any_counting = false;

    lock_acquire(&depot->lock);
    list_for_each (share, &depot->shares, struct share, link) {
        lock_acquire(&share->cpu.lock);
        any_counting |= (share->bypass & BYPASS_NO_SHEAVES) && share->thread != self;
        share_stop(share);
        lock_release(&share->cpu.lock);
    }
    lock_release(&depot->lock);
    return any_counting;
}

static void dissolve(struct depot *depot, struct sheaf *sheaf, struct drain *drain)
{
    drain->moved += sheaf ? sheaf->count + 1 : 0;
    depot_dissolve(depot, sheaf);
}

/* The array stays with the owner, which may still push to it once. */
static void steal_main(struct share *share, struct drain *drain)
{
    const size_t count = share_main_count(share);

    if (!count)
        return;
    depot_put(share->depot, share->main->objects + share->stolen, count);
    share->stolen += count;
    drain->moved += count;
    tally(&share->depot->slabs.counters[KMEM_COUNT_SHEAF_STEAL], 1);
}

/*
 * Only the holder of the depot's lock makes a slot STOPPED, so one that is STOPPED here has been
 * so since before the fence.
 */
static void drain_share(struct share *share, bool fenced, struct drain *drain)
{
    if (share->state == SLOT_STOPPED && fenced)
        share->state = SLOT_FENCED;
    if (share->state == SLOT_FENCED)
        steal_main(share, drain);
    dissolve(share->depot, share->spare, drain);
    share->spare = NULL;
    share_fold(share);
    if (drain->slabs_too) {
        drain->moved += SLAB_COST * cpu_slab_count(&share->cpu);
        cpu_flush(&share->cpu);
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
    lock_acquire(&node->common.lock);
    if (is_idle(&node->common, drain))
        cpu_flush(&node->common);
    lock_release(&node->common.lock);
}

static void run_drain(struct depot *depot, struct drain *drain)
{
    lock_acquire(&depot->lock);
    const bool needs_fence = choose_and_stop(depot, drain);
    PAUSE(PAUSE_DRAIN_STOPPED);
    /* Without a fence the main sheaves stay, and each owner empties its own at its next call. */
    const bool fenced = !needs_fence || fence_all_threads();
    PAUSE(PAUSE_DRAIN_FENCED);
    list_for_each (share, &depot->shares, struct share, link) {
        lock_acquire(&share->cpu.lock);
        if (share->in_drain)
            drain_share(share, fenced, drain);
        lock_release(&share->cpu.lock);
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
    struct drain drain = {.now_ms = clock_ms(), .age_ms = age_ms, .slabs_too = true, .most = most};

    run_drain(depot, &drain);
    return drain.moved;
}

void depot_detach(struct depot *depot, const struct thread *thread)
{
    lock_acquire(&depot->lock);
    struct share *const share = slot_owner(&thread->slots[depot->slabs.slot]);
    if (share)
        share_detach(share);
    lock_release(&depot->lock);
}

void depot_detach_all(struct depot *depot)
{
    lock_acquire(&depot->lock);
    for (struct share *share; (share = list_first(&depot->shares, struct share, link));)
        share_detach(share);
    lock_release(&depot->lock);
}

/* The handler drains like any other thread. Its delivery was the fence. */
void *share_steal_own(struct share *share)
{
    if (share->spare && share->spare->count)
        return share->spare->objects[--share->spare->count];
    if (!share_main_count(share))
        return NULL;
    share_stop(share);
    share->state = SLOT_FENCED;
    return share->main->objects[share->stolen++];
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
    list_for_each (share, &depot->shares, struct share, link) {
        lock_acquire(&share->cpu.lock);
        outside += peek(&share->held) - share->folded;
        census->cached += share_main_count(share) + (share->spare ? share->spare->count : 0);
        count_cpu(&share->cpu, census);
        lock_release(&share->cpu.lock);
    }
    for (struct depot_node *node = depot->nodes; node < depot->nodes + node_count; node++) {
        census->cached += peek(&node->barn.objects);
        lock_acquire(&node->common.lock);
        count_cpu(&node->common, census);
        lock_release(&node->common.lock);
    }
    outside += depot->charged;
    lock_release(&depot->lock);
    census->held = outside > (long)census->cached ? (size_t)outside - census->cached : 0;
    census->counters[KMEM_COUNT_FAULT] = peek(&depot->slabs.layout.faults);
}

void depot_each_inner_lock(struct depot *depot, lock_action *action)
{
    list_for_each (share, &depot->shares, struct share, link)
        action(&share->cpu.lock);
    for (unsigned node = 0; node < node_count; node++)
        action(&depot->nodes[node].common.lock);
    for (unsigned node = 0; node < node_count; node++) {
        action(&depot->nodes[node].barn.lock);
        action(&depot->slabs.nodes[node].lock);
    }
}
