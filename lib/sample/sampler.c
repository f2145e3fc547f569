/* SPDX-License-Identifier: MIT */
#include "sample/sampler.h"

#include "base/log.h"
#include "cache/registry.h"
#include "debug/profile.h"
#include "page/zone.h"
#include "sample/guard.h"
#include "thread/census.h"
#include "thread/drain.h"

/*
 * Threads choose anew this often which entries of their sheaves are samples. A loop may reuse one
 * entry all the time, and while that entry is chosen, each of its allocations is a sample.
 */
#define REDRAW_MS 100
/* With many threads and caches they do so less often, so that it takes 1/500 of a processor. */
#define REDRAW_SHARE 500
/* Up to this many allocations are skipped, or an idle server would always guard the same one. */
#define MAX_GUARD_COUNTDOWN 32

static atomic_uint profile_epoch; /* counts the changes of the rate */
static _Atomic uint64_t guard_ms, tosses;

/* Only the thread that calls sampler_tick() uses these. */
static uint64_t redraw_due_ms, guard_due_ms;
static size_t guard_slot; /* of the cache whose turn is next */

static uint64_t next_random(void)
{
    return random_at((uintptr_t)&tosses, atomic_fetch_add(&tosses, 1));
}

bool sampler_toss(uint32_t period)
{
    return period && next_random() % period == 0;
}

/* True once the samples since the profile started account for all that the program holds. */
static bool has_caught_up(struct cache *cache, uint32_t period)
{
    struct census census;

    depot_census(&cache->depot, &census);
    return (long)census.held <= peek(&cache->depot.watch.covered) + (long)period;
}

/* Closes the slots, so that each thread chooses its samples anew at its next call. */
static void redraw(struct cache *cache)
{
    struct watch *const watch = &cache->depot.watch;
    const uint32_t period = watch_period(watch, layout_of(cache));

    if (watch->catches_up && (!period || has_caught_up(cache, period)))
        watch->catches_up = false;
    if (!watch->original)
        depot_stop(&cache->depot);
}

int sampler_set_profile(size_t mean_bytes)
{
    if (mean_bytes && !away_zone.span)
        return refuse(ENOMEM, NULL, "cannot profile: the address space has no room for samples");
    if (mean_bytes && !profile_prepare())
        return refuse(ENOMEM, NULL, "cannot profile: out of memory");
    if (atomic_exchange(&profile_mean_bytes, mean_bytes) == mean_bytes)
        return 0;
    profile_epoch++;
    for_each_cache (cache) {
        cache->depot.watch.covered = 0;
        cache->depot.watch.catches_up = !layout_of(cache)->record;
        redraw(cache);
    }
    return 0;
}

void sampler_count(struct cache *cache, struct note *note, uint32_t period, const void *caller)
{
    note->sample = profile_add(caller, period, layout_of(cache)->size);
    note->epoch = peek(&profile_epoch);
    if (peek(&cache->depot.watch.catches_up))
        tally(&cache->depot.watch.covered, period);
}

void sampler_uncount(struct cache *cache, struct note note)
{
    if (peek(&cache->depot.watch.catches_up) && note.epoch == peek(&profile_epoch))
        untally(&cache->depot.watch.covered, note.sample.weight);
    profile_remove(&note.sample, layout_of(cache)->size);
}

struct sample sampler_draw_for_block(size_t size, const void *caller)
{
    const uint32_t period = profile_period(size);

    return sampler_toss(period) ? profile_add(caller, period, size) : (struct sample){0};
}

int sampler_set_guard(uint64_t milliseconds)
{
    const int error = milliseconds ? guard_prepare() : 0;

    if (error)
        return refuse(-error, NULL, "cannot guard objects: %s",
                      error == -ENOMEM ? "out of memory" : "no signal handler may be installed");
    guard_ms = milliseconds;
    if (!milliseconds) {
        for_each_cache (cache)
            cache->depot.watch.guard_countdown = 0;
    }
    return 0;
}

bool sampler_guards_next(struct cache *cache)
{
    atomic_uint *const countdown = &cache->depot.watch.guard_countdown;
    unsigned left = peek(countdown);

    while (left && !atomic_compare_exchange_weak(countdown, &left, left - 1))
        continue;
    return left == 1 && guard_ms;
}

static bool start_countdown(struct cache *cache)
{
    if (!guard_suits(cache) || cache->depot.watch.guard_countdown)
        return false;
    cache->depot.watch.guard_countdown = 1 + (unsigned)(next_random() % MAX_GUARD_COUNTDOWN);
    depot_stop(&cache->depot);
    return true;
}

/*
 * The caches take turns, so that a rare type is not drowned by a common one. An idle cache keeps
 * its countdown, and gets no new turn until that has run out.
 */
static bool start_next_countdown(size_t from)
{
    for (struct cache *cache = cache_pin_from(from); cache; cache = cache_pin_next(cache)) {
        if (start_countdown(cache)) {
            guard_slot = slabs_of(cache)->slot + 1;
            cache_unpin(cache);
            return true;
        }
    }
    return false;
}

static uint64_t tick_guard(uint64_t now_ms)
{
    const uint64_t interval_ms = min_size(guard_ms, UINT64_MAX / 2);

    if (!interval_ms)
        return WAIT_FOREVER;
    if (now_ms >= guard_due_ms || guard_due_ms - now_ms > interval_ms) {
        if (!start_next_countdown(guard_slot))
            start_next_countdown(0);
        guard_due_ms = now_ms + interval_ms;
    }
    return guard_due_ms - now_ms;
}

static uint64_t thread_time_us(void)
{
    struct timespec used = {0};

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return (uint64_t)used.tv_sec * 1000000 + (uint64_t)used.tv_nsec / 1000;
}

static uint64_t tick_profile(uint64_t now_ms)
{
    if (!peek(&profile_mean_bytes))
        return WAIT_FOREVER;
    if (now_ms >= redraw_due_ms) {
        const uint64_t before_us = thread_time_us();

        for_each_cache (cache)
            redraw(cache);
        const uint64_t spent_us = thread_time_us() - before_us;
        redraw_due_ms = now_ms + max_size(REDRAW_MS, spent_us * REDRAW_SHARE / 1000);
    }
    return redraw_due_ms - now_ms;
}

uint64_t sampler_tick(void)
{
    const uint64_t now_ms = clock_ns() / 1000000;

    return min_size(tick_guard(now_ms), tick_profile(now_ms));
}
