/* SPDX-License-Identifier: MIT */
/* Taking back the shares of a thread that has ended, or that a fork has left behind. */
#ifndef RECLAIM_VANISHED_H
#define RECLAIM_VANISHED_H

#include "thread/thread.h"

/* Detaches all its shares, and retires its record. */
void thread_take_back(struct thread *thread, bool may_destruct);

/* The same for one thread that a fork has left behind. False if there is none. */
bool vanished_take_back_one(void);

#endif
