/* SPDX-License-Identifier: MIT */
#include "os/cpus.h"

#include "base/testpoint.h"
#include "base/tools.h"

#include <sched.h>

#ifdef SLUB_TESTING
unsigned (*testpoint_cpu)(void);
unsigned testpoint_cpus;
#endif

static atomic_uint count;

/* It runs before the program can pin its threads, or earlier if a cache is made earlier. */
__attribute__((constructor(101))) static void count_cpus(void)
{
    cpu_set_t sets[8];
    const bool is_known = QUIETLY(sched_getaffinity(0, sizeof(sets), sets)) == 0;
    unsigned unset = 0;

    atomic_compare_exchange_strong(&count, &unset,
                                   is_known ? (unsigned)CPU_COUNT_S(sizeof(sets), sets) : 1);
}

unsigned cpus_count(void)
{
#ifdef SLUB_TESTING
    if (testpoint_cpu)
        return testpoint_cpus;
#endif
    if (unlikely(!peek(&count)))
        count_cpus();
    return peek(&count);
}

unsigned cpus_current(void)
{
#ifdef SLUB_TESTING
    if (testpoint_cpu)
        return testpoint_cpu();
#endif
    return (unsigned)QUIETLY(sched_getcpu());
}
