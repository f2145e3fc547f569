/* SPDX-License-Identifier: MIT */
#include "reclaim/decay.h"

#include "base/options.h"
#include "cache/registry.h"
#include "page/extent.h"
#include "page/pages.h"
#include "reclaim/deferred.h"
#include "slab/life.h"
#include "slab/node.h"
#include "thread/drain.h"

#include <slub/reclaim.h>

/* Work is counted in small objects returned to their slabs, some 50 ns each. */
#define STEP_WORK 65536
#define PASSING_STEP_WORK 8192
#define CACHE_WORK 32
#define SLAB_WORK 256
#define CHUNK_WORK 4
#define BYTES_PER_WORK 512

struct step {
    size_t work; /* still allowed */
    uint64_t decay_ms;
    bool in_passing;
    const struct cache *own;
    struct decayed decayed;
};

/* The lock is only ever tried, so a destructor that runs under it may do anything. */
static struct {
    struct lock lock;
    size_t slot; /* MAX_SLOTS once the pass has reached the pages */
    struct pages_cursor pages;
    bool left_work;
} pass;

static _Atomic uint64_t due_ms;
static void (*_Atomic pending_resume)(void);

static void spend(struct step *step, size_t work)
{
    step->work -= min_size(step->work, work);
}

static void decay_cache(struct cache *cache, struct step *step)
{
    const size_t object_work = 1 + layout_of(cache)->stride / BYTES_PER_WORK;

    /* The caller may hold a lock that another cache's destructor takes. */
    if (step->in_passing && slabs_of(cache)->dtor && cache != step->own)
        return;
    if (!step->in_passing)
        deferred_flush(cache);
    spend(step,
          depot_drain(&cache->depot, step->decay_ms, step->work / object_work + 1) * object_work);
    for (unsigned node = 0; node < node_count; node++) {
        const size_t most = step->work / SLAB_WORK + 1;

        spend(step, node_retire_empty(slabs_of(cache), node, step->decay_ms, most) * SLAB_WORK);
    }
    step->decayed.bytes += slab_release_retired(slabs_of(cache), true);
    pass.left_work |= step->work == 0;
}

static void decay_caches(struct step *step)
{
    while (step->work && pass.slot < MAX_SLOTS) {
        struct cache *const cache = cache_pin_from(pass.slot);

        pass.slot = cache ? slabs_of(cache)->slot + 1 : MAX_SLOTS;
        if (cache) {
            decay_cache(cache, step);
            cache_unpin(cache);
            spend(step, CACHE_WORK);
        }
    }
}

/* True at the end of the pass. */
static bool decay_pages(struct step *step)
{
    const uint64_t now_ms = clock_ms();

    while (step->work) {
        size_t bytes = 0;

        if (!pages_decay(&pass.pages, now_ms, step->decay_ms, &bytes)) {
            step->decayed.bytes += extent_decay(now_ms, step->decay_ms);
            return true;
        }
        step->decayed.bytes += bytes;
        spend(step, CHUNK_WORK + bytes / BYTES_PER_WORK);
    }
    return false;
}

uint64_t decay_interval_ms(void)
{
    return max_size(10, min_size(peek(&options.decay_ms) / 4, 1000));
}

static struct decayed take_step(struct step step)
{
    void (*const resume)(void) = atomic_exchange(&pending_resume, NULL);

    if (resume)
        resume();
    rcu_nudge();
    step.decay_ms = peek(&options.decay_ms);
    if (!lock_try(&pass.lock))
        return step.decayed;
    if (step.decay_ms != KMEM_DECAY_NEVER) {
        decay_caches(&step);
        const bool finished = decay_pages(&step);
        step.decayed.more = !finished || pass.left_work;
        if (finished) {
            pass.slot = 0;
            pass.pages = (struct pages_cursor){0};
            pass.left_work = false;
        }
    }
    poke(&due_ms, clock_ms() + (step.decayed.more ? 1 : decay_interval_ms()));
    lock_release(&pass.lock);
    return step.decayed;
}

struct decayed decay_step(void)
{
    return take_step((struct step){.work = STEP_WORK});
}

void decay_if_due(const struct cache *cache)
{
    if (unlikely(clock_ms() >= peek(&due_ms)))
        take_step((struct step){.work = PASSING_STEP_WORK, .in_passing = true, .own = cache});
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
