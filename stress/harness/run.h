/* SPDX-License-Identifier: MIT */
/* One run: a scenario, in one cache mode, in a process of its own. */
#ifndef STRESS_RUN_H
#define STRESS_RUN_H

#include "harness/worker.h"

#define MAX_THREADS 256

/* Only `prepare` and `step` are required. */
struct scenario {
    const char *name, *summary;
    void (*prepare)(void);                /* before the library's first call */
    void (*enter)(struct worker *worker); /* these three on each worker's thread */
    void (*step)(struct worker *worker);
    void (*leave)(struct worker *worker);
    void (*at_rest)(struct worker *worker); /* the workers sleep, and keep what they have cached */
    void (*finish)(void);                   /* they are gone, and what they held is freed */
};

struct run {
    const struct scenario *scenario;
    slab_flags_t mode; /* 0 or SLAB_NO_SHEAVES */
    uint64_t seed;
    unsigned threads;
    unsigned cpus; /* described ones, between which the threads migrate; 0 for the real ones */
    double seconds;
    bool annotate, sample;
};

/* Shared with the watchdog's process. */
struct progress {
    _Alignas(64) _Atomic uint64_t steps;
    _Atomic uint64_t operations;
};

/* Of this process. */
extern struct run run;

/* Returns if the run passes. There is an entry of `progress` for each thread. */
void run_scenario(struct progress *progress);

#endif
