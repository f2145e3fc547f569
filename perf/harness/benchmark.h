/* SPDX-License-Identifier: MIT */
/* Google Benchmark, for C. */
#ifndef PERF_BENCHMARK_H
#define PERF_BENCHMARK_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Does the work `iterations` times over, and returns how many operations that was. */
typedef size_t benchmark_body(size_t iterations);

/*
 * Times `body` by the wall clock and prints JSON. With `iterations` 0 it is called with ever more
 * until a call lasts `seconds`; only the last call counts.
 */
void benchmark_run(const char *name, benchmark_body *body, double seconds, size_t iterations);

/* Before benchmark_run(): adds a fact about the process to the output. */
void benchmark_context(const char *key, const char *value);

/* From the body: adds a figure to the output. */
void benchmark_counter(const char *name, double value);

#ifdef __cplusplus
}
#endif

#endif
