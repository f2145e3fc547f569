/* SPDX-License-Identifier: MIT */
/*
 * A meter watches what the threads of a workload share inside libslub. Its program links the
 * library's objects, and the linker's --wrap sends their calls through the meter. So the library
 * has no code for this. docs/performance.md gives the method.
 */
#ifndef PERF_METER_H
#define PERF_METER_H

#include "harness/team.h"

/* The library is told that each thread runs on a CPU of its own, and that there are so many. */
#define METER_CPUS 128U

/* Declares the library's function `name` under the two names that --wrap gives it. */
#define WRAP(type, name, ...)                                                                      \
    type real_##name(__VA_ARGS__) __asm__("__real_" #name);                                        \
    type wrapped_##name(__VA_ARGS__) __asm__("__wrap_" #name)

/* Each meter has these. A worker calls the first two around its task, and then main the third. */
void meter_enter(const struct worker *worker);
void meter_leave(void);
void meter_report(void);

#endif
