/* SPDX-License-Identifier: MIT */
/* What workloads need besides an allocator: failure, memory of their own, and random numbers. */
#ifndef PERF_SUPPORT_H
#define PERF_SUPPORT_H

#include <stddef.h>
#include <stdint.h>

#define HOT static inline __attribute__((always_inline, unused))
#define unlikely(condition) __builtin_expect(!!(condition), 0)

/* Two cache lines, because processors fetch them in pairs. */
#define UNSHARED __attribute__((aligned(128)))

/* A random order can be read this far past its end, for prefetching. */
#define LOOKAHEAD 16U

__attribute__((noreturn, cold, format(printf, 1, 2))) void fail(const char *format, ...);

HOT double larger(double first, double second)
{
    return first > second ? first : second;
}

/* Zeroed, resident, and kept until exit. It bypasses malloc, so it is the same for everyone. */
void *array_alloc(size_t count, size_t size);

/* The same sequence in every run. */
uint32_t random_below(uint64_t *state, size_t bound);

/* The numbers below `count`, each once. */
const uint32_t *random_order(size_t count, uint64_t seed);

#endif
