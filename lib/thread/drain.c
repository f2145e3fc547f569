/* SPDX-License-Identifier: MIT */
#include "thread/drain.h"

#include "os/fence.h"
#include "slab/budget.h"
#include "thread/sheaf.h"

#define SHARES_PER_HOLD 32
#define OBJECTS_PER_HOLD 512

static void unlock_between_steps(struct depot *depot, const struct sweep *sweep)
{
    if (sweep_is_whole(sweep))
        lock_release_fairly(&depot->lock);
    else
        lock_release(&depot->lock);
}

/* Under the depot's lock, so that a limit finds each object either in the barn or refunded. */
static size_t return_stale(struct depot *depot, struct barn *barn, struct sweep *sweep)
{
    void *objects[OBJECTS_PER_HOLD];

    lock_acquire(&depot->lock);
    in_hand_begin(&depot->slabs);
    const size_t count = barn_take_stale(barn, objects, OBJECTS_PER_HOLD, sweep);
    if (count)
        tally(&depot->slabs.counters[KMEM_COUNT_SHEAF_FLUSH], 1);
    depot_put(depot, objects, count);
    in_hand_end(&depot->slabs);
    unlock_between_steps(depot, sweep);
    sweep_spend(sweep, WORK_PER_LOOK + count * WORK_PER_OBJECT);
    return count;
}

bool depot_sweep_barns(struct depot *depot, struct sweep *sweep)
{
    for (size_t each = 0; each < (size_t)node_count * depot->barn_count; each++) {
        struct barn *const barn = &depot->barns[each];
        /* The sweep ignores objects that arrive later, or it might never end. */
        size_t holds = peek(&barn->room) ? peek(&barn->count) / OBJECTS_PER_HOLD + 2 : 0;

        while (holds-- && return_stale(depot, barn, sweep)) {
            if (!sweep->work)
                return false;
        }
    }
    return true;
}

static size_t kept_bytes(const struct share *share)
{
    const struct slab_cache *const slabs = &share->depot->slabs;

    return share_cached(share) * slabs->layout.stride +
           cpu_slab_count(&share->cpu) * (page_size << peek(&slabs->order));
}

/*
 * A thread that stays on the inline path looks as idle as one that sleeps. So decay closes its slot
 * at half the time. If it is alive it opens the slot again, and is spared the fence and the drain.
 * Its sheaf is halved all the same, and grows again if it needs to.
 */
static bool choose_and_stop(struct share *share, const struct sweep *sweep)
{
    const bool is_stale = sweep_finds_stale(sweep, share->used);
    const bool has_earned = share->capacity > share->depot->first_capacity;

    /* An open slot's count may be out of date, so a whole sweep skips no share. */
    if (!sweep_is_whole(sweep) && kept_bytes(share) <= sweep->least_share_bytes &&
        !(has_earned && sweep->shrinks_sheaves))
        return false;
    if (!is_stale) {
        if (!sweep->age_ms || !has_aged(share->used.ms, sweep->now.ms, sweep->age_ms / 2))
            return false;
        if (share->state == SLOT_OPEN)
            sheaf_set_capacity(share, share->capacity / 2);
    }
    share_stop(share);
    return is_stale;
}

static bool awaits_fence(const struct share *share)
{
    return share->state == SLOT_STOPPED && share->thread != thread_state()->record &&
           !fence_has_passed(share->fence_ticket);
}

/* Takes the objects but not the array, because the owner may still push to it once. */
static void steal(struct share *share)
{
    const size_t count = share_sheaf_count(share);

    if (count) {
        tally(&share->depot->slabs.counters[KMEM_COUNT_SHEAF_STEAL], 1);
        tally(&share->depot->slabs.counters[KMEM_COUNT_SHEAF_FLUSH], 1);
    }
    depot_put(share->depot, share->sheaf->objects + share->stolen, count);
    share->stolen += (uint32_t)count;
    poke(&share->drained_top, (uintptr_t)(share->sheaf->objects + share->stolen));
}

/* Without a fence the sheaf stays, and the owner empties it at its next call. */
static void drain_share(struct share *share)
{
    if (share->state == SLOT_STOPPED && !awaits_fence(share))
        share->state = SLOT_FENCED;
    if (share->state == SLOT_FENCED)
        steal(share);
    sheaf_flush_foreign(share);
    share_fold(share);
    cpu_flush(&share->cpu);
}

/* With the depot's lock held. True at the end of the lap. */
static bool drain_next_shares(struct depot *depot, struct sweep *sweep, unsigned lap)
{
    const size_t allowed = min_size(sweep->work, STEP_WORK);
    struct share *chosen[SHARES_PER_HOLD];
    size_t count = 0, work = 0;
    bool needs_fence = false;
    struct list *link;

    do {
        if (!(link = roll_next(&depot->shares, sweep->hand, lap)))
            break;
        struct share *const share = container_of(link, struct share, link);
        lock_acquire(share->thread->lock);
        work += WORK_PER_LOOK;
        if (choose_and_stop(share, sweep)) {
            chosen[count++] = share;
            needs_fence |= awaits_fence(share);
            work += share_cached(share) * WORK_PER_OBJECT +
                    (1 + 2 * cpu_slab_count(&share->cpu)) * WORK_PER_SLAB;
        }
        lock_release(share->thread->lock);
    } while (count < SHARES_PER_HOLD && work < allowed);
    PAUSE(PAUSE_DRAIN_STOPPED);
    if (needs_fence && fence_all_threads())
        work += WORK_PER_FENCE;
    PAUSE(PAUSE_DRAIN_FENCED);
    for (size_t i = 0; i < count; i++) {
        lock_acquire(chosen[i]->thread->lock);
        drain_share(chosen[i]);
        if (sweep->shrinks_sheaves)
            sheaf_set_capacity(chosen[i], 0);
        lock_release(chosen[i]->thread->lock);
    }
    sweep_spend(sweep, work);
    return !link;
}

bool depot_sweep_shares(struct depot *depot, struct sweep *sweep)
{
    depot_lock(depot);
    const unsigned lap = roll_join(&depot->shares, sweep->hand, sweep_is_whole(sweep));
    for (;;) {
        const bool finished = drain_next_shares(depot, sweep, lap);

        unlock_between_steps(depot, sweep);
        if (finished || !sweep->work)
            return finished;
        lock_acquire(&depot->lock);
    }
}

/* The shares come first, since until they are stopped they may fill the barns. */
void depot_drain(struct depot *depot)
{
    struct sweep sweep = sweep_all();

    sweep.shrinks_sheaves = false;
    depot_sweep_shares(depot, &sweep);
    depot_sweep_barns(depot, &sweep);
    lock_acquire(&depot->lock); /* waits for objects that another sweep has in hand */
    lock_release(&depot->lock);
    for (unsigned node = 0; node < node_count; node++)
        node_unfreeze(&depot->slabs.nodes[node]);
}

static bool drain_if_late(struct share *share)
{
    /* A failing pop lowers `top` for a moment, and then the owner empties the sheaf itself. */
    if (__atomic_load_n(&peek(&share->slot)->top, __ATOMIC_RELAXED) == peek(&share->drained_top))
        return false;
    lock_acquire(share->thread->lock);
    const bool is_late = share->state == SLOT_FENCED && share_sheaf_count(share);
    if (is_late)
        steal(share);
    lock_release(share->thread->lock);
    return is_late;
}

bool depot_drain_late(struct depot *depot, size_t *looks)
{
    size_t left = min_size(*looks, peek(&depot->share_count));
    bool found = false;

    *looks -= left;
    lock_acquire(&depot->lock);
    for (; left && !list_is_empty(&depot->shares.members); left--) {
        struct list *link;

        do
            link =
                roll_next(&depot->shares, HAND_LIMIT, roll_join(&depot->shares, HAND_LIMIT, false));
        while (!link);
        found |= drain_if_late(container_of(link, struct share, link));
    }
    lock_release(&depot->lock);
    return found;
}

bool depot_stop(struct depot *depot)
{
    const struct thread *const self = thread_state()->record;
    bool any_counting = false;

    depot_lock(depot);
    list_for_each (share, &depot->shares.members, struct share, link) {
        lock_acquire(share->thread->lock);
        any_counting |= (share->bypass & BYPASS_NO_SHEAVES) && share->thread != self;
        share_stop(share);
        lock_release(share->thread->lock);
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
    if (!share_sheaf_count(share))
        return NULL;
    share_stop(share);
    share->state = SLOT_FENCED;
    return share->sheaf->objects[share->stolen++];
}

void depot_each_upper_lock(struct depot *depot, lock_action *action)
{
    action(&depot->lock);
    action(&depot->arrivals_lock);
}

void depot_each_lower_lock(struct depot *depot, lock_action *action)
{
    for (size_t barn = 0; barn < (size_t)node_count * depot->barn_count; barn++)
        action(&depot->barns[barn].lock);
    for (unsigned node = 0; node < node_count; node++)
        action(&depot->slabs.nodes[node].lock);
}
