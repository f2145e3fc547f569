/* SPDX-License-Identifier: MIT */
#include "thread/drain.h"

#include "os/fence.h"
#include "slab/life.h"

#define SHARES_PER_HOLD 32

/* Growth leaves a share that holds less: many small ones that take turns would rob each other. */
#define WORTH_ROBBING (32 * KIB)
#define WORTH_ROBBING_LIGHT KIB

/* The hand of a limit, which has no use for the threads' slabs. */
static bool takes_slabs(const struct sweep *sweep)
{
    return sweep->hand != HAND_OTHER;
}

static size_t work_to_return(const struct depot *depot, size_t objects)
{
    return objects * (1 + depot->slabs.layout.stride / KIB);
}

/* Between two holds. */
static void pause_sweep(struct depot *depot, struct sweep *sweep)
{
    if (sweep_is_whole(sweep))
        lock_release_fairly(&depot->lock);
    else
        lock_release(&depot->lock);
    slabs_release(&depot->slabs, sweep);
}

/* Under the depot's lock, so that a limit finds each object either in the barn or refunded. */
static bool dissolve_oldest(struct depot *depot, struct barn *barn, struct sweep *sweep)
{
    lock_acquire(&depot->lock);
    struct sheaf *const sheaf = barn_take_stale(barn, sweep);
    if (sheaf)
        sweep_spend(sweep, WORK_PER_SLAB + work_to_return(depot, sheaf->count));
    depot_dissolve(depot, sheaf);
    pause_sweep(depot, sweep);
    return sheaf != NULL;
}

bool depot_sweep_barns(struct depot *depot, struct sweep *sweep)
{
    for (unsigned node = 0; !sweep->spares_barns && node < node_count; node++) {
        struct barn *const barn = &depot->nodes[node].barn;

        /* What is stored from now on is not this sweep's business, or it might never end. */
        for (size_t left = peek(&barn->sheaves); left; left--) {
            if (!sweep->work)
                return false;
            if (!dissolve_oldest(depot, barn, sweep))
                break;
        }
    }
    return true;
}

static bool is_worth_draining(const struct share *share, const struct sweep *sweep)
{
    const size_t cached = share_cached(share);

    if (sweep->hand == HAND_GROWTH)
        return cached * share->depot->slabs.layout.stride + cpu_worn_bytes(&share->cpu) >=
               (peek(&share->cpu.is_light) ? WORTH_ROBBING_LIGHT : WORTH_ROBBING);
    if (cached || share->spare || share->foreign ||
        (takes_slabs(sweep) && cpu_slab_count(&share->cpu)))
        return true;
    /* What an open slot shows may be out of date. */
    return sweep_is_whole(sweep) && (share->state == SLOT_OPEN || share->state == SLOT_STOPPED ||
                                     peek(&share->held) != share->folded);
}

/*
 * A thread that stays on the inline path looks as idle as one that sleeps. So decay closes its slot
 * at half the time. If it is alive it opens the slot again, and is spared the fence and the drain.
 */
static bool choose_and_stop(struct share *share, const struct sweep *sweep)
{
    if (!is_worth_draining(share, sweep))
        return false;
    const bool is_stale = sweep_finds_stale(sweep, share->cpu.used);
    if (is_stale ||
        (sweep->age_ms && has_aged(share->cpu.used.ms, sweep->now.ms, sweep->age_ms / 2)))
        share_stop(share);
    return is_stale;
}

static bool awaits_fence(const struct share *share)
{
    return share->state == SLOT_STOPPED && share->thread != thread_state()->record &&
           !fence_has_passed(share->fence_ticket);
}

/* The array stays with the owner, which may still push to it once. */
static void steal_main(struct share *share)
{
    const size_t count = share_main_count(share);

    if (!count)
        return;
    depot_put(share->depot, share->main->objects + share->stolen, count);
    share->stolen += (uint32_t)count;
    tally(&share->depot->slabs.counters[KMEM_COUNT_SHEAF_STEAL], 1);
}

/* Without a fence the main sheaf stays, and the owner empties it at its next call. */
static void drain_share(struct share *share, const struct sweep *sweep)
{
    if (share->state == SLOT_STOPPED && !awaits_fence(share))
        share->state = SLOT_FENCED;
    if (share->state == SLOT_FENCED)
        steal_main(share);
    depot_dissolve(share->depot, share->spare);
    depot_dissolve(share->depot, share->foreign);
    share->spare = share->foreign = NULL;
    share_fold(share);
    if (takes_slabs(sweep)) {
        cpu_flush(&share->cpu);
        share_start_over(share);
    }
}

/* With the depot's lock held. True at the end of the lap. */
static bool drain_next_shares(struct depot *depot, struct sweep *sweep, unsigned lap)
{
    const size_t allowed = min_size(sweep->work, WORK_PER_HOLD);
    struct share *chosen[SHARES_PER_HOLD];
    size_t count = 0, work = 0;
    bool needs_fence = false;
    struct list *link;

    do {
        if (!(link = roll_next(&depot->shares, sweep->hand, lap)))
            break;
        struct share *const share = container_of(link, struct share, link);
        lock_acquire(&share->cpu.lock);
        work += sweep->look_work;
        if (choose_and_stop(share, sweep)) {
            chosen[count++] = share;
            needs_fence |= awaits_fence(share);
            work += work_to_return(depot, share_cached(share)) + WORK_PER_SLAB +
                    cpu_worn_bytes(&share->cpu) / page_size * WORK_PER_PAGE;
        }
        lock_release(&share->cpu.lock);
    } while (count < SHARES_PER_HOLD && work < allowed);
    PAUSE(PAUSE_DRAIN_STOPPED);
    if (needs_fence && fence_all_threads())
        work += 4 * WORK_PER_CALL;
    PAUSE(PAUSE_DRAIN_FENCED);
    for (size_t i = 0; i < count; i++) {
        lock_acquire(&chosen[i]->cpu.lock);
        drain_share(chosen[i], sweep);
        lock_release(&chosen[i]->cpu.lock);
    }
    sweep_spend(sweep, work);
    return !link;
}

/* Taking each lock also waits for a call that has objects of the barn in hand. */
static void sweep_commons(struct depot *depot, struct sweep *sweep)
{
    for (unsigned node = 0; node < node_count; node++) {
        struct kmem_cache_cpu *const cpu = &depot->nodes[node].common;

        lock_acquire(&cpu->lock);
        if (takes_slabs(sweep) && sweep_finds_stale(sweep, cpu->used) &&
            (sweep->hand != HAND_GROWTH || cpu_worn_bytes(cpu) >= WORTH_ROBBING))
            cpu_flush(cpu);
        lock_release(&cpu->lock);
    }
    slabs_release(&depot->slabs, sweep);
}

bool depot_sweep_shares(struct depot *depot, struct sweep *sweep)
{
    depot_lock(depot);
    const unsigned lap = roll_join(&depot->shares, sweep->hand, sweep_is_whole(sweep));
    for (;;) {
        const bool finished = drain_next_shares(depot, sweep, lap);

        pause_sweep(depot, sweep);
        if (finished)
            break;
        if (!sweep->work)
            return false;
        lock_acquire(&depot->lock);
    }
    sweep_commons(depot, sweep);
    return true;
}

/* The shares come first, since until they are stopped they may fill the barns. */
static void drain_whole(struct depot *depot, enum hand hand)
{
    struct sweep sweep = sweep_all(hand);

    sweep.releases = false;
    depot_sweep_shares(depot, &sweep);
    depot_sweep_barns(depot, &sweep);
    sweep_commons(depot, &sweep);
    lock_acquire(&depot->lock); /* waits for a sheaf that another sweep has in hand */
    lock_release(&depot->lock);
}

void depot_drain(struct depot *depot)
{
    drain_whole(depot, HAND_SHRINK);
}

void depot_drain_sheaves(struct depot *depot)
{
    drain_whole(depot, HAND_OTHER);
}

bool depot_stop(struct depot *depot)
{
    const struct thread *const self = thread_state()->record;
    bool any_counting = false;

    depot_lock(depot);
    list_for_each (share, &depot->shares.members, struct share, link) {
        lock_acquire(&share->cpu.lock);
        any_counting |= (share->bypass & BYPASS_NO_SHEAVES) && share->thread != self;
        share_stop(share);
        lock_release(&share->cpu.lock);
    }
    lock_release(&depot->lock);
    return any_counting;
}

void depot_detach(struct depot *depot, const struct thread *thread)
{
    depot_lock(depot);
    struct share *const share = thread_owner(thread, depot->slabs.slot);
    if (share)
        share_detach(share);
    lock_release(&depot->lock);
    if (peek(&depot->share_count) <= FEW_SHARES && peek(&depot->has_had_light)) {
        /* The crowd has gone, and must leave no slab frozen. */
        sweep_commons(depot, &(struct sweep){.hand = HAND_SHRINK});
    }
}

void depot_detach_all(struct depot *depot)
{
    depot_lock(depot);
    for (struct share *share; (share = list_first(&depot->shares.members, struct share, link));)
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

static void each_inner_lock(struct depot *depot, lock_action *action)
{
    list_for_each (share, &depot->shares.members, struct share, link)
        action(&share->cpu.lock);
    list_for_each (share, &depot->arrivals, struct share, link)
        action(&share->cpu.lock);
    for (unsigned node = 0; node < node_count; node++)
        action(&depot->nodes[node].common.lock);
    for (unsigned node = 0; node < node_count; node++)
        action(&depot->nodes[node].barn.lock);
    for (unsigned node = 0; node < node_count; node++)
        action(&depot->slabs.nodes[node].lock);
}

void depot_each_lock(struct depot *depot, lock_action *action)
{
    if (action == lock_release)
        each_inner_lock(depot, action);
    action(&depot->lock);
    action(&depot->arrivals_lock);
    if (action != lock_release)
        each_inner_lock(depot, action);
}
