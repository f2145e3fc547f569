/* SPDX-License-Identifier: MIT */
/* The threads that the library starts, and how to tell them from the program's. */
#ifndef OS_THREADS_H
#define OS_THREADS_H

#include "base/tools.h"

/* The new thread reads this, so it must be static. */
struct os_job {
    const char *name;
    void (*run)(void);
};

/*
 * The thread has all signals blocked, and the CPUs, policy and priority that the process had when
 * the library was loaded, whatever the caller's are. Returns 0 or a negative errno.
 */
int os_thread_start(pthread_t *thread, const struct os_job *job);

/* True if the process is known to have no threads but the caller and the library's. */
bool os_is_only_thread(void);

/* In the child of a fork. */
void os_forget_threads(void);

#endif
