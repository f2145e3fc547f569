/* SPDX-License-Identifier: MIT */
/* Taking back what a thread leaves. */
#ifndef RUNTIME_EXIT_H
#define RUNTIME_EXIT_H

#include "thread/thread.h"

/* The destructor of the library's pthread key. */
void thread_exits(void *record);

/* In the child of a fork, for a thread that did not come along. Runs no destructor. */
void thread_vanished(struct thread *thread);

#endif
