/* SPDX-License-Identifier: MIT */
/* What the library asks the system about its process and machine, and the threads that it starts.
 */
#ifndef OS_PROCESS_H
#define OS_PROCESS_H

#include "base/tools.h"

uint64_t os_random(void);

/* RAM and swap together. */
size_t os_memory_bytes(void);

/* True once, after the root folder has changed since the call before. */
bool os_root_has_changed(void);

/*
 * A library thread. It has all signals blocked, and the CPUs, policy and priority that the process
 * had when the library was loaded, whatever the caller's are. Returns 0 or a negative errno.
 */
int os_thread_start(pthread_t *thread, void *(*run)(void *), const char *name);
/* True if the process is known to have no threads but the caller and those. */
bool os_is_only_thread(void);
/* In the child of a fork. */
void os_forget_threads(void);

#endif
