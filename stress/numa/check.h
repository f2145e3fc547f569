/* SPDX-License-Identifier: MIT */
/* Runs each of the guest's checks in a process of its own, in which the library starts afresh. */
#ifndef NUMA_CHECK_H
#define NUMA_CHECK_H

#include <slub/slub.h>

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

struct check {
    const char *name;
    void (*run)(void);
    bool in_both_modes; /* with and without sheaves */
};

/* Prints one result line for each mode. False if one is a failure. */
bool check_run(const char *setting, const struct check *check);

/* Adds a figure to the result line. */
__attribute__((format(printf, 1, 2))) void check_note(const char *format, ...);

__attribute__((noreturn)) void check_fail(void);

#define REQUIRE(condition, ...) ((condition) ? (void)0 : (check_note(__VA_ARGS__), check_fail()))

/* A cache in the mode that is being checked. */
struct kmem_cache *check_cache(size_t size, slab_flags_t flags);

#endif
