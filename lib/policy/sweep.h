/* SPDX-License-Identifier: MIT */
/*
 * A sweep is a job that takes back unused memory, from barns, threads, slabs and free pages. Decay,
 * growth and a shrink are all sweeps. They differ in what they count as unused, and in how much
 * work one call may do.
 *
 * Age is told by two clocks. One is time. The other is the bytes of new pages that the process has
 * taken, since in five seconds a server can fill and abandon gigabytes.
 */
#ifndef POLICY_SWEEP_H
#define POLICY_SWEEP_H

#include "base/clock.h"
#include "base/roll.h"
#include "os/memory.h"
#include "policy/numbers.h"

#define GROWTH_BITS 24

/* When something was last needed. */
struct moment {
    uint64_t ms : 64 - GROWTH_BITS;
    uint64_t growth : GROWTH_BITS; /* it comes round, which can only make a thing look young */
};

/* Whose destructors a call may run, beside those of the cache that it was made on. */
enum destructors {
    DESTRUCT_OWN,
    DESTRUCT_WILLING, /* those of caches with SLAB_DESTRUCT_ANYWHERE */
    DESTRUCT_ALL,
};

struct slab_cache;

struct sweep {
    enum hand hand; /* which of a list's cursors keeps its place */

    /* A thing is stale when it has reached both ages. */
    struct moment now;
    uint64_t age_ms;
    size_t age_bytes;

    size_t least_share_bytes; /* it leaves a thread's share alone if that holds less */
    bool spares_min_partial;  /* it leaves a cache alone if the program has set that tunable */
    bool spares_default_min_partial; /* and leaves so many slabs to the other caches */
    bool shrinks_sheaves; /* a thread that has been idle loses the size that it had earned */
    bool spares_parts;    /* it gives back no pages of slabs that are in use */
    bool purges;          /* the pages of stale slabs go to the system, and are not kept */
    enum destructors destructors;
    const struct slab_cache *own;

    size_t work;   /* that it may still do */
    size_t wanted; /* it stops once it has gained so many bytes */

    size_t purged;   /* bytes given back to the system so far */
    size_t promised; /* bytes that will go back after a grace period */
    size_t kept;     /* bytes of slabs that have become free pages */
};

/* The bytes of pages that were not resident when the library handed them out. */
extern atomic_size_t growth_clock;

static inline struct moment moment_now(void)
{
    return (struct moment){clock_ms() & (UINT64_MAX >> GROWTH_BITS),
                           peek(&growth_clock) / GROWTH_TICK % (1U << GROWTH_BITS)};
}

/* One that takes everything, however long that lasts. */
static inline struct sweep sweep_all(void)
{
    return (struct sweep){.hand = HAND_WHOLE,
                          .shrinks_sheaves = true,
                          .destructors = DESTRUCT_ALL,
                          .work = SIZE_MAX,
                          .wanted = SIZE_MAX};
}

/* One that may do the work of one call. */
static inline struct sweep sweep_step(enum destructors destructors, const struct slab_cache *own)
{
    return (struct sweep){
        .destructors = destructors, .own = own, .work = STEP_WORK, .wanted = SIZE_MAX};
}

static inline bool sweep_is_whole(const struct sweep *sweep)
{
    return sweep->work > STEP_WORK;
}

static inline size_t sweep_lacks(const struct sweep *sweep)
{
    return sweep->wanted - min_size(sweep->wanted, sweep->purged + sweep->promised + sweep->kept);
}

static inline bool sweep_goes_on(const struct sweep *sweep)
{
    return sweep->work && sweep_lacks(sweep);
}

static inline bool sweep_finds_stale(const struct sweep *sweep, struct moment needed)
{
    const size_t ticks = ((size_t)sweep->now.growth - needed.growth) % ((size_t)1 << GROWTH_BITS);
    const bool is_later = ticks >> (GROWTH_BITS - 1); /* needed since the sweep began */

    return has_aged(needed.ms, sweep->now.ms, sweep->age_ms) &&
           (is_later ? 0 : ticks * GROWTH_TICK) >= sweep->age_bytes;
}

static inline size_t work_to_purge(size_t bytes)
{
    return bytes ? WORK_PER_CALL + (bytes >> page_shift) * WORK_PER_PAGE : 0;
}

static inline void sweep_spend(struct sweep *sweep, size_t work)
{
    sweep->work -= min_size(sweep->work, work);
}

#endif
