/* SPDX-License-Identifier: MIT */
#include "reclaim/growth.h"

#include "options/options.h"
#include "page/extent.h"
#include "reclaim/limit.h"
#include "reclaim/pass.h"
#include "reclaim/vanished.h"
#include "slab/life.h"

#include <slub/reclaim.h>

static struct pass pass = PASS_INIT;

/* Readings of the growth clock. The end of a pass cancels the debt, and starts a rest. */
static atomic_size_t paid_until, rests_until;

static size_t debt(void)
{
    const size_t now = peek(&growth_clock), paid = peek(&paid_until);

    return now > paid ? now - paid : 0;
}

/* With `purges` it gives back about `wanted` bytes. Without, it keeps the pages of empty slabs. */
static void take_step(struct sweep sweep, size_t wanted, bool purges)
{
    if (!lock_try(&pass.lock))
        return;
    sweep.hand = HAND_GROWTH;
    sweep.now = moment_now();
    sweep.age_bytes = IDLE_BYTES + pages_used_bytes() / IDLE_SHARE;
    sweep.least_share_bytes = LEAST_SHARE_BYTES;
    sweep.spares_min_partial = true;
    sweep.spares_default_min_partial = peek(&options.decay_ms) == KMEM_DECAY_NEVER;
    sweep.purges = purges;
    sweep.wanted = wanted;
    const bool has_ended = pass_continue(&pass, &sweep);
    tally(&paid_until, sweep.purged + sweep.promised);
    if (has_ended) {
        poke(&rests_until, peek(&growth_clock) + sweep.age_bytes / PASSES_PER_IDLE);
        poke(&paid_until, max_size(peek(&paid_until), peek(&rests_until)));
    }
    lock_release(&pass.lock);
}

void growth_pay_debt(struct cache *own, enum destructors destructors)
{
    const size_t owed = debt();

    if (unlikely(owed >= GROWTH_TICK))
        take_step(sweep_step(destructors, own ? slabs_of(own) : NULL), owed, true);
}

/* Looks for dirty pages to reuse, which is cheaper than a purge and new faults. False if none. */
static bool find_free_pages(struct cache *own, unsigned arena, size_t bytes, gfp_t gfp)
{
    if (pages_can_reuse(arena, bytes))
        return true;
    tally(&paid_until, extent_give_back(bytes));
    if (peek(&growth_clock) < peek(&rests_until))
        return false;
    take_step(sweep_step(destructors_for(gfp), own ? slabs_of(own) : NULL), bytes, false);
    return pages_can_reuse(arena, bytes);
}

void growth_pay(unsigned arena, size_t bytes, gfp_t gfp)
{
    if (arena != NO_ARENA && find_free_pages(NULL, arena, bytes, gfp))
        return;
    tally(&growth_clock, bytes);
    growth_pay_debt(NULL, destructors_for(gfp));
}

enum shortage cache_grow(struct cache *cache, unsigned node, gfp_t gfp, bool may_restore)
{
    struct slab_cache *const slabs = slabs_of(cache);
    const bool had_slabs = node_stocked_bins(&slabs->nodes[node]);
    enum shortage shortage = may_restore ? slabs_restore(slabs, node) : SHORT_OF_SLABS;

    if (shortage == SHORT_OF_SLABS) {
        const size_t bytes = slab_next_bytes(slabs, node);

        if (vanished_take_back_one())
            return SHORT_OF_NOTHING;
        if (bytes)
            find_free_pages(cache, slab_arena(slabs, node), bytes, gfp);
        /* The cache's own sleeping threads may have had objects. */
        if (!had_slabs && node_stocked_bins(&slabs->nodes[node]))
            return SHORT_OF_NOTHING;
        shortage = bytes ? slab_create(slabs, node) : SHORT_OF_BUDGET;
    }
    if (!shortage)
        limit_loosen_if_room(cache);
    return shortage;
}

void growth_after_fork(void)
{
    pass.lock.state = LOCK_FREE;
}
