/* SPDX-License-Identifier: MIT */
#include "reclaim/decay.h"

#include "cache/registry.h"
#include "options/options.h"
#include "page/extent.h"
#include "page/purge.h"
#include "reclaim/cache_sweep.h"
#include "reclaim/deferred.h"
#include "reclaim/growth.h"

#include <slub/reclaim.h>

/* About half a millisecond, and half that in passing. */
#define STEP_WORK 8192
#define PASSING_STEP_WORK 4096
#define CACHE_WORK 16
#define LOOK_WORK 6

/* Unless the program has chosen a decay, this one holds for a while after a surplus. */
#define HURRIED_DECAY_MS 125
#define HURRY_MS 1000

struct step {
    struct sweep sweep;
    bool in_passing, may_destruct;
    const struct cache *own;
};

/* The lock is only ever tried, so a destructor that runs under it may do anything. */
static struct {
    struct lock lock;
    size_t slot; /* MAX_SLOTS once the pass has reached the pages */
    struct pages_cursor pages;
} pass = {.lock = LOCK_INIT(RANK_TURN)};

static _Atomic uint64_t due_ms;
static void (*_Atomic pending_resume)(void);

static bool decay_cache(struct cache *cache, struct step *step)
{
    if (slabs_of(cache)->dtor && !step->may_destruct && cache != step->own)
        return true;
    if (step->in_passing && peek(&cache->shrinking) > 0)
        return true;
    if (!step->in_passing)
        deferred_flush(cache);
    return cache_sweep(cache, &step->sweep);
}

/* True at the end of the pass. */
static bool continue_pass(struct step *step)
{
    struct sweep *const sweep = &step->sweep;

    while (sweep->work && pass.slot < MAX_SLOTS) {
        struct cache *const cache = cache_pin_from(pass.slot);

        pass.slot = cache ? slabs_of(cache)->slot + decay_cache(cache, step) : MAX_SLOTS;
        if (cache)
            cache_unpin(cache);
        sweep_spend(sweep, CACHE_WORK);
    }
    if (pass.slot < MAX_SLOTS || !pages_sweep(&pass.pages, sweep))
        return false;
    sweep->purged += extent_decay(sweep->now.ms, sweep->age_ms);
    pass.slot = 0;
    pass.pages = (struct pages_cursor){0};
    return true;
}

/* A load that has fallen shows in the barns first, and then the rest is unlikely to be needed
 * either. */
static uint64_t decay_ms(void)
{
    static _Atomic uint64_t hurried_until_ms;
    const uint64_t now_ms = clock_ms();

    if (peek(&options.decay_is_set))
        return peek(&options.decay_ms);
    if (has_surplus())
        poke(&hurried_until_ms, now_ms + HURRY_MS);
    return now_ms < peek(&hurried_until_ms) ? HURRIED_DECAY_MS : peek(&options.decay_ms);
}

uint64_t decay_interval_ms(void)
{
    return max_size(10, min_size(decay_ms() / 4, 1000));
}

static struct decayed take_step(struct step step, size_t work)
{
    void (*const resume)(void) = atomic_exchange(&pending_resume, NULL);

    if (resume)
        resume();
    rcu_nudge();
    if (!lock_try(&pass.lock))
        return (struct decayed){0, false};
    step.sweep = (struct sweep){.hand = HAND_DECAY,
                                .now = moment_now(),
                                .age_ms = decay_ms(),
                                .trims = true,
                                .releases = true,
                                .purges = true,
                                .work = work,
                                .look_work = LOOK_WORK};
    const bool more = step.sweep.age_ms != KMEM_DECAY_NEVER && !continue_pass(&step);
    poke(&due_ms, clock_ms() + (more ? 1 : decay_interval_ms()));
    lock_release(&pass.lock);
    return (struct decayed){step.sweep.purged, more};
}

struct decayed decay_step(void)
{
    return take_step((struct step){.may_destruct = true}, STEP_WORK);
}

void decay_if_due(const struct cache *own, bool may_destruct)
{
    const uint64_t now_ms = clock_ms(), due = peek(&due_ms);

    if (unlikely(now_ms >= due) || (due - now_ms > HURRIED_DECAY_MS && barns_bytes() > BARN_SLACK &&
                                    decay_interval_ms() < HURRIED_DECAY_MS))
        take_step((struct step){.in_passing = true, .may_destruct = may_destruct, .own = own},
                  PASSING_STEP_WORK);
}

void decay_reschedule(void)
{
    poke(&due_ms, 0);
}

void decay_after_fork(void (*resume)(void))
{
    pass.lock.state = LOCK_FREE;
    pending_resume = resume;
    if (resume)
        decay_reschedule();
}
