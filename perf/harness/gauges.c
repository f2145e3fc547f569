/* SPDX-License-Identifier: MIT */
/* Reads the clocks and /proc. */
#include "harness/gauges.h"

#include "harness/support.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

static double read_clock(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

double nanoseconds(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

double cpu_nanoseconds(void)
{
    return read_clock(CLOCK_PROCESS_CPUTIME_ID);
}

double thread_cpu_nanoseconds(void)
{
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

double page_faults(void)
{
    struct rusage own, children;

    getrusage(RUSAGE_SELF, &own);
    getrusage(RUSAGE_CHILDREN, &children);
    return (double)(own.ru_minflt + children.ru_minflt);
}

void forbid_huge_pages(void)
{
    if (prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) != 0)
        fail("cannot turn huge pages off: %s", strerror(errno));
}

void sleep_until(double moment)
{
    const struct timespec end = {(time_t)moment / 1000000000, (long)moment % 1000000000};

    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL) == EINTR)
        continue;
}

static double read_bytes(const char *path, const char *label)
{
    char text[4096] = "";
    const int file = open(path, O_RDONLY | O_CLOEXEC);

    if (file < 0 || read(file, text, sizeof(text) - 1) < 0 || !strstr(text, label))
        fail("cannot read the resident size from %s", path);
    close(file);
    return strtod(strstr(text, label) + strlen(label), NULL) * 1024;
}

/* Counted from the page tables: the figures in statm lag behind. */
double resident_bytes(void)
{
    return read_bytes("/proc/self/smaps_rollup", "\nAnonymous:");
}

double proportional_bytes(pid_t process)
{
    char path[40];

    (void)snprintf(path, sizeof(path), "/proc/%d/smaps_rollup", process);
    return read_bytes(path, "\nPss_Anon:");
}

double peak_resident_bytes(void)
{
    return read_bytes("/proc/self/status", "\nVmHWM:");
}
