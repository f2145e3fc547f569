/* SPDX-License-Identifier: MIT */
/* Random trouble at the library's test points. */
#include "harness/jitter.h"

#include "harness/run.h"

#include <sched.h>
#include <signal.h>

static __thread int raised_signal;
static atomic_uint mapping_odds;

void jitter_raise(int signal)
{
    raised_signal = signal;
}

void jitter_fail_mappings(unsigned odds)
{
    poke(&mapping_odds, odds);
}

#ifdef SLUB_TESTING

static unsigned draw(void)
{
    static atomic_uint threads;
    static __thread uint64_t state;

    if (!state)
        state = (run.seed << 32 | bump(&threads, 1)) * 0x9e3779b97f4a7c15U | 1;
    return (unsigned)(random_next(&state) >> 32);
}

static bool strikes(unsigned odds)
{
    return draw() % odds == 0;
}

static void stumble(enum pause_point point)
{
    const bool is_rare = point == PAUSE_DRAIN_STOPPED || point == PAUSE_DRAIN_FENCED ||
                         point == PAUSE_TRIM_CHOSEN || point == PAUSE_RESTORE ||
                         point == PAUSE_PURGE || point == PAUSE_PASS;

    if (raised_signal && strikes(is_rare ? 4 : 256))
        must(raise(raised_signal));
    else if (strikes(is_rare ? 16 : 4096))
        sched_yield();
}

static bool mapping_fails(const char *site)
{
    const unsigned odds = peek(&mapping_odds);

    (void)site;
    return odds && strikes(odds);
}

static unsigned wander(void)
{
    static __thread unsigned cpu;

    if (strikes(8))
        cpu = draw() % testpoint_cpus;
    return cpu;
}

void jitter_describe_cpus(unsigned count)
{
    testpoint_cpus = count;
    testpoint_cpu = count ? wander : NULL;
}

void jitter_start(void)
{
    testpoint_pause = stumble;
    testpoint_fail_map = mapping_fails;
    jitter_describe_cpus(run.cpus);
}

#else

void jitter_describe_cpus(unsigned count)
{
    (void)count;
}

void jitter_start(void)
{
}

#endif
