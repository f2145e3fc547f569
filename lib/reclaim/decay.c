/* SPDX-License-Identifier: MIT */
#include "reclaim/decay.h"

#include "options/options.h"
#include "page/extent.h"
#include "reclaim/pass.h"
#include "slab/sweep.h"

#include <slub/reclaim.h>

static struct pass pass = PASS_INIT;
static _Atomic uint64_t due_ms;
static void (*_Atomic pending_resume)(void);

uint64_t decay_interval_ms(void)
{
    return max_size(10, min_size(peek(&options.decay_ms) / 4, 1000));
}

static struct sweep decay_sweep(struct cache *own, enum destructors destructors)
{
    struct sweep sweep = sweep_step(destructors, own ? slabs_of(own) : NULL);

    sweep.hand = HAND_DECAY;
    sweep.now = moment_now();
    sweep.age_ms = peek(&options.decay_ms);
    sweep.shrinks_sheaves = sweep.purges = true;
    return sweep;
}

static struct decayed take_step(struct sweep sweep)
{
    void (*const resume)(void) = atomic_exchange(&pending_resume, NULL);

    if (resume)
        resume();
    rcu_nudge();
    if (!lock_try(&pass.lock))
        return (struct decayed){0, false};
    bool more = sweep.age_ms != KMEM_DECAY_NEVER;
    if (more && pass_continue(&pass, &sweep)) {
        sweep.purged += extent_decay(sweep.now.ms, sweep.age_ms);
        more = false;
    }
    poke(&due_ms, clock_ms() + (more ? 1 : decay_interval_ms()));
    lock_release(&pass.lock);
    return (struct decayed){sweep.purged, more};
}

struct decayed decay_step(void)
{
    return take_step(decay_sweep(NULL, DESTRUCT_ALL));
}

/* Calls on other caches may not run this one's destructor, so its own calls decay its slabs. */
static void decay_own_slabs(struct cache *own, uint64_t now_ms)
{
    struct sweep sweep = decay_sweep(own, DESTRUCT_OWN);

    poke(&own->decay_due_ms, now_ms + decay_interval_ms());
    if (sweep.age_ms != KMEM_DECAY_NEVER && !slabs_sweep(slabs_of(own), &sweep))
        poke(&own->decay_due_ms, now_ms + 1);
}

void decay_if_due(struct cache *own, enum destructors destructors)
{
    const uint64_t now_ms = clock_ms();

    if (unlikely(now_ms >= peek(&due_ms)))
        take_step(decay_sweep(own, destructors));
    else if (own && slabs_of(own)->dtor && unlikely(now_ms >= peek(&own->decay_due_ms)))
        decay_own_slabs(own, now_ms);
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
