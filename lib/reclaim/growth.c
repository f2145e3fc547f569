/* SPDX-License-Identifier: MIT */
#include "reclaim/growth.h"

#include "cache/registry.h"
#include "page/extent.h"
#include "page/purge.h"
#include "reclaim/cache_sweep.h"
#include "slab/life.h"

#include <limits.h>

/*
 * The slack, without which two caches that take turns would rob each other for ever. Barns and
 * dirty pages may hold these bytes and a part of all that is in use. Within that, a sheaf, thread
 * or slab is left alone until the process has asked for IDLE_BYTES since its last use.
 */
#define DIRTY_SLACK MIB
#define SLACK_SHARE 64
#define IDLE_BYTES (4 * MIB)

/* Objects that were freed at random empty no slab until most are back, so it may move many. */
#define BYTES_PER_WORK 8
#define SLICE_WORK 1024
#define CACHE_WORK 256
#define LOOK_WORK 16

/* Barns that could pay get this many slices before any purge: their pages need no fault to be
 * reused. */
#define BARN_SLICES 4

#define MAX_CREDIT MIB

static atomic_long debt;   /* small growth adds up here; below zero, it has been paid in advance */
static atomic_size_t hand; /* the slot of the cache that pays next */

static bool can_reuse(unsigned arena, size_t bytes)
{
    return arena != NO_ARENA && pages_can_reuse(arena, bytes);
}

static size_t paid(const struct sweep *sweep)
{
    return sweep->purged + sweep->promised;
}

/* Dirty pages that are of the wrong size or node for this growth go back in exchange for it. */
static bool purge_surplus(struct sweep *sweep, size_t owed, struct pages_usage usage)
{
    const size_t slack = DIRTY_SLACK + usage.used_bytes / SLACK_SHARE, before = sweep->purged;

    if (usage.dirty_bytes > slack)
        pages_purge(sweep, min_size(owed - paid(sweep), usage.dirty_bytes - slack));
    return sweep->purged != before;
}

bool has_surplus(void)
{
    const struct pages_usage usage = pages_usage();

    return barns_bytes() + usage.dirty_bytes >
           BARN_SLACK + DIRTY_SLACK + usage.used_bytes / SLACK_SHARE;
}

/* The hand stays with a cache for as long as that has something. False at the registry's end. */
static bool sweep_next_cache(struct sweep *sweep, const struct cache *grower, gfp_t gfp)
{
    struct cache *const cache = cache_pin_from(peek(&hand));

    if (!cache) {
        poke(&hand, 0);
        return false;
    }
    PAUSE(PAUSE_GROWTH);
    sweep->trims = cache != grower; /* which is about to need those pages */
    const bool is_spared = slabs_of(cache)->dtor && (gfp & __GFP_NORETRY);
    poke(&hand, slabs_of(cache)->slot + (is_spared || cache_sweep(cache, sweep)));
    cache_unpin(cache);
    return true;
}

/* Ends once `arena` has the pages, or `owed` bytes have gone back. Returns how many have. */
static size_t collect(unsigned arena, size_t bytes, size_t owed, const struct cache *grower,
                      gfp_t gfp)
{
    struct sweep sweep = {.hand = HAND_GROWTH,
                          .now = moment_now(),
                          .age_bytes = IDLE_BYTES,
                          .releases = true,
                          .look_work = LOOK_WORK};
    size_t work = owed / BYTES_PER_WORK, slices = 0;

    if (arena != NO_ARENA) /* a new mapping sees to this itself, if it can reuse none */
        sweep.purged = extent_give_back(owed);
    for (unsigned laps = 0; work && laps < 2 && paid(&sweep) < owed && !can_reuse(arena, bytes);) {
        const struct pages_usage usage = pages_usage();

        sweep.work = SLICE_WORK;
        sweep.empties_barns = barns_bytes() > BARN_SLACK + usage.used_bytes / SLACK_SHARE;
        const bool tries_barns = barns_bytes() >= owed && slices++ < BARN_SLICES;
        if (tries_barns || !purge_surplus(&sweep, owed, usage))
            laps += !sweep_next_cache(&sweep, grower, gfp) && !tries_barns;
        work -= min_size(work, max_size(CACHE_WORK, SLICE_WORK - sweep.work));
    }
    return paid(&sweep);
}

static void pay(const struct cache *grower, unsigned arena, size_t bytes, gfp_t gfp)
{
    struct thread_state *const state = thread_state();

    bytes = min_size(bytes, LONG_MAX / 1024);
    if (!state->in_sweep && !can_reuse(arena, bytes) &&
        atomic_fetch_add(&debt, (long)bytes) + (long)bytes >= (long)GROWTH_TICK) {
        const long taken = atomic_exchange(&debt, 0);
        const size_t owed = taken > 0 ? (size_t)taken : 0;

        state->in_sweep = true;
        const size_t collected = collect(arena, bytes, owed, grower, gfp);
        state->in_sweep = false;
        if (collected > owed)
            debt -= (long)min_size(collected - owed, MAX_CREDIT);
    }
    tally(&growth_clock, bytes);
}

void growth_pay(unsigned arena, size_t bytes, gfp_t gfp)
{
    pay(NULL, arena, bytes, gfp);
}

enum shortage cache_grow(struct cache *cache, struct kmem_cache_cpu *cpu, unsigned node, gfp_t gfp)
{
    struct slab_cache *const slabs = slabs_of(cache);
    size_t bytes = 0;
    const enum shortage shortage =
        slabs_have_absent_parts(slabs) ? cpu_restore(cpu, &bytes) : SHORT_OF_SLABS;

    if (!shortage)
        pay(cache, NO_ARENA, bytes, gfp);
    if (shortage != SHORT_OF_SLABS)
        return shortage;
    bytes = slab_next_bytes(slabs, node);
    if (!bytes)
        return SHORT_OF_BUDGET;
    const bool had_slabs = node_has_slabs(slabs, node);
    pay(cache, slab_arena(slabs, node), bytes, gfp);
    if (!had_slabs && node_has_slabs(slabs, node)) /* the cache's own sleeping threads have paid */
        return SHORT_OF_NOTHING;
    return cpu_grow(slabs, cpu, node);
}
