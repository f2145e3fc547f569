/* SPDX-License-Identifier: MIT */
/* Counts the process's calls of membarrier(), whichever library makes them and however. */
#ifndef PERF_FENCES_H
#define PERF_FENCES_H

#include <stdbool.h>
#include <stddef.h>

/* For the rest of the process's life. False if the kernel does not allow it (before Linux 5.7). */
bool fences_start_counting(void);

size_t fences_counted(void);

#endif
