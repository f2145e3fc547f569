/* SPDX-License-Identifier: MIT */
/* Readings of the clock and of the process's memory. None of them allocates. */
#ifndef PERF_GAUGES_H
#define PERF_GAUGES_H

#include <sys/types.h>

#define MEBIBYTE 1048576.0

double nanoseconds(void);

/* The CPU time of all the process's threads, in the kernel too. */
double cpu_nanoseconds(void);
double thread_cpu_nanoseconds(void);

/* Those of this process, and of the children that it has waited for. */
double page_faults(void);

/* After this call, one page fault stands for one small page. */
void forbid_huge_pages(void);

/* Returns at once if nanoseconds() has passed `moment`. */
void sleep_until(double moment);

/* The anonymous memory that is resident now. */
double resident_bytes(void);

/* The same for any process. A page that several processes share is divided among them. */
double proportional_bytes(pid_t process);

/* The most that has been resident at once so far, the pages of files included. */
double peak_resident_bytes(void);

#endif
