/* SPDX-License-Identifier: MIT */
/*
 * A sweep is a job that takes back unused memory, from barns, threads, slabs and free pages. Decay,
 * growth and a shrink are all sweeps. They differ in what they count as unused, and in how much
 * work one call may do.
 *
 * Age is told by two clocks. One is time. The other is the bytes of new slabs and blocks that the
 * process has asked for, since in five seconds a server can fill and abandon gigabytes.
 */
#ifndef PAGE_SWEEP_H
#define PAGE_SWEEP_H

#include "base/clock.h"
#include "base/roll.h"

#define GROWTH_TICK (64 * KIB)
#define GROWTH_BITS 24

/* When something was last used. */
struct moment {
    uint64_t ms : 64 - GROWTH_BITS;
    uint64_t growth : GROWTH_BITS; /* it comes round, which can only make a thing look young */
};

/* Work is counted in small objects returned to their slabs, some 50 ns each. */
#define WORK_PER_PAGE 4 /* that is given back */
#define WORK_PER_SLAB 32
#define WORK_PER_CALL 32 /* of the system */
/* The most that is done in one hold of a lock, give or take one sheaf. */
#define WORK_PER_HOLD 2048
#define BYTES_PER_HOLD (512 * KIB)

struct sweep {
    enum hand hand;
    struct moment now;
    /* A thing is stale when it has reached both ages. */
    uint64_t age_ms;
    size_t age_bytes;
    bool empties_barns; /* of sheaves that are not stale too */
    bool trims;         /* it gives back the free pages of slabs that are in use */
    bool releases;      /* the slabs that it empties, which runs destructors */
    bool purges;        /* and their pages go straight back, while its work lasts */

    size_t work;      /* still allowed */
    size_t look_work; /* charged for each thread or slab that it looks at */

    size_t purged;   /* bytes given back to the system so far */
    size_t promised; /* bytes that will be free after a grace period */
};

extern atomic_size_t growth_clock;

static inline struct moment moment_now(void)
{
    return (struct moment){clock_ms() & (UINT64_MAX >> GROWTH_BITS),
                           peek(&growth_clock) / GROWTH_TICK % (1U << GROWTH_BITS)};
}

/* One that takes everything, however long that lasts. */
static inline struct sweep sweep_all(enum hand hand)
{
    return (struct sweep){
        .hand = hand, .trims = true, .releases = true, .work = SIZE_MAX, .look_work = 2};
}

static inline bool sweep_is_whole(const struct sweep *sweep)
{
    return sweep->hand >= HAND_SHRINK;
}

static inline bool sweep_finds_stale(const struct sweep *sweep, struct moment used)
{
    const size_t ticks = ((size_t)sweep->now.growth - used.growth) % ((size_t)1 << GROWTH_BITS);
    const bool is_later = ticks >> (GROWTH_BITS - 1); /* used since the sweep began */

    return has_aged(used.ms, sweep->now.ms, sweep->age_ms) &&
           (is_later ? 0 : ticks * GROWTH_TICK) >= sweep->age_bytes;
}

static inline void sweep_spend(struct sweep *sweep, size_t work)
{
    sweep->work -= min_size(sweep->work, work);
}

#endif
