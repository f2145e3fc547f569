/* SPDX-License-Identifier: MIT */
/* The CPUs that the process runs on. */
#ifndef OS_CPUS_H
#define OS_CPUS_H

/* How many the first thread could use when the library was loaded. */
unsigned cpus_count(void);

/* The caller's, which may change at once. Async-signal-safe. */
unsigned cpus_current(void);

#endif
