/* SPDX-License-Identifier: MIT */
/* The deterministic tests, by the part of the library that they stop in. */
#ifndef STRESS_TESTS_H
#define STRESS_TESTS_H

#include "common/expect.h"
#include "pauses/ledger.h"
#include "pauses/pause.h"

/* It runs in a process of its own, with the ledger open. */
struct test {
    const char *name;
    slab_flags_t flags;
    action *run;
};

/* Each ends with an empty entry. */
extern const struct test cpu_tests[], slab_tests[], bitmap_tests[], in_hand_tests[], sheaf_tests[],
    grace_tests[], sweep_tests[], page_tests[], limit_tests[], quota_tests[], watched_tests[],
    destroy_tests[], fork_tests[];

#endif
