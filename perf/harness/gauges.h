/* SPDX-License-Identifier: MIT */
/* Readings of the clock and of the process's memory. None of them allocates. */
#ifndef PERF_GAUGES_H
#define PERF_GAUGES_H

#define MEBIBYTE 1048576.0

double nanoseconds(void);

/* The CPU time of all the process's threads, in the kernel too. */
double cpu_nanoseconds(void);

/* Returns at once if nanoseconds() has passed `moment`. */
void sleep_until(double moment);

/* The anonymous memory that is resident now. */
double resident_bytes(void);

/* The most that has been resident at once so far, the pages of files included. */
double peak_resident_bytes(void);

#endif
