/* SPDX-License-Identifier: MIT */
/* Keeping the library whole across fork(). */
#ifndef RUNTIME_FORK_H
#define RUNTIME_FORK_H

#include "base/lock.h"

/* Held during start-up, so that no child inherits half of one. */
extern struct lock start_lock;

void fork_init(void);

#endif
