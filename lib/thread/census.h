/* SPDX-License-Identifier: MIT */
/* Counting what the threads and barns of a cache hold. */
#ifndef THREAD_CENSUS_H
#define THREAD_CENSUS_H

#include "thread/share.h"

struct census {
    size_t held; /* by the program */
    size_t in_threads, in_barns;
    size_t cpu_slabs;
    uint64_t counters[COUNTERS];
};

void depot_census(struct depot *depot, struct census *census);

/* For a signal handler: false only if it can tell that no sheaf has an object. */
bool depot_may_have_cached(struct depot *depot);

#endif
