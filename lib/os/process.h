/* SPDX-License-Identifier: MIT */
/* What the library asks the system about its process and machine, and the threads that it starts.
 */
#ifndef OS_PROCESS_H
#define OS_PROCESS_H

#include "base/tools.h"

uint64_t os_random(void);

/* RAM and swap together. */
size_t os_memory_bytes(void);

/* A library thread, with all signals blocked. Returns 0 or a negative errno. */
int os_thread_start(pthread_t *thread, void *(*run)(void *), const char *name);
/* How many threads the process has, or 0 if /proc does not say. */
size_t os_thread_count(void);

#endif
