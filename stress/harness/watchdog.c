/* SPDX-License-Identifier: MIT */
/* Watching a run. */
#include "harness/watchdog.h"

#include "harness/run.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* Time is counted in polls, so a machine that was suspended does not look like a hang. */
#define POLLS_PER_SECOND 100U
#define SECONDS_PER_REPORT 5U

struct totals {
    uint64_t steps, operations;
};

static struct totals add_up(const struct progress *progress)
{
    struct totals totals = {0};

    for (unsigned each = 0; each < run.threads; each++) {
        totals.steps += peek(&progress[each].steps);
        totals.operations += peek(&progress[each].operations);
    }
    return totals;
}

static bool has_ended(pid_t child)
{
    siginfo_t info = {0};

    must(waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT));
    return info.si_pid != 0;
}

static void watch(pid_t child, const struct progress *progress, const char *label, double patience)
{
    uint64_t steps = 0, moved_at = 0;

    for (uint64_t poll = 1; !has_ended(child); poll++) {
        const struct totals totals = add_up(progress);

        if (totals.steps != steps) {
            steps = totals.steps;
            moved_at = poll;
        } else if ((double)(poll - moved_at) > patience * POLLS_PER_SECOND) {
            dprintf(STDERR_FILENO, "watchdog: no progress for %g seconds\n", patience);
            must(kill(child, SIGKILL));
            return;
        }
        if (poll % POLLS_PER_SECOND == 0 && poll / POLLS_PER_SECOND % SECONDS_PER_REPORT == 0)
            printf("  %s: %" PRIu64 " operations so far\n", label, totals.operations);
        usleep(1000000 / POLLS_PER_SECOND);
    }
}

bool watchdog_run(const char *label, double patience, uint64_t *operations)
{
    const size_t bytes = run.threads * sizeof(struct progress);
    struct progress *const progress = shared_memory(bytes);
    const pid_t child = child_start();

    if (child == 0) {
        run_scenario(progress);
        exit(EXIT_SUCCESS);
    }
    watch(child, progress, label, patience);
    const bool passed = child_passed(child);
    *operations += add_up(progress).operations;
    must(munmap(progress, bytes));
    return passed;
}
