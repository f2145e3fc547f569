/* SPDX-License-Identifier: MIT */
/*
 * Runs the deterministic tests whose names contain the first argument, or all of them. A second
 * gives the seconds after which one counts as hung.
 */
#include "pauses/tests.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static unsigned patience;

static void perform(const void *argument)
{
    const struct test *const test = argument;

    if (patience)
        alarm(patience);
    kmem_set_decay(KMEM_DECAY_NEVER);
    pause_init();
    ledger_open(test->flags);
    test->run();
    ledger_close();
}

int main(int argc, char **argv)
{
    const struct test *const groups[] = {cpu_tests,   slab_tests,  bitmap_tests,  in_hand_tests,
                                         sheaf_tests, grace_tests, sweep_tests,   page_tests,
                                         limit_tests, quota_tests, watched_tests, destroy_tests,
                                         fork_tests};
    const char *const wanted = argc > 1 ? argv[1] : "";
    bool found = false, passed = true;

    patience = argc > 2 ? (unsigned)strtoul(argv[2], NULL, 10) : 0;
    library_configure(false);
    must(setenv("HWLOC_SYNTHETIC", "node:1 pu:1", true)); /* no thread changes its node midway */
    for (size_t group = 0; group < LENGTH(groups); group++) {
        for (const struct test *test = groups[group]; test->name; test++) {
            if (!strstr(test->name, wanted))
                continue;
            found = true;
            if (!(test->flags & SLAB_NO_SHEAVES) && !host_has_membarrier())
                printf("SKIP: %s: this host refuses membarrier()\n", test->name);
            else
                passed &= report(test->name, passes_in_child(perform, test));
        }
    }
    expect(found, "no test has \"%s\" in its name", wanted);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
