/* SPDX-License-Identifier: MIT */
/* Taking back what a thread leaves. */
#ifndef RUNTIME_EXIT_H
#define RUNTIME_EXIT_H

#include "thread/thread.h"

/* The destructor of the library's pthread key. */
void thread_exits(void *record);

#endif
