/* SPDX-License-Identifier: MIT */
/* A memory barrier in every other thread, so that their fast paths need none of their own. */
#ifndef OS_FENCE_H
#define OS_FENCE_H

#include "base/tools.h"

void fence_init(void);

/* False once membarrier() has been refused: do not come to depend on fence_all_threads(). */
bool fence_is_cheap(void);

/* False if the system refuses both membarrier() and its substitute. */
bool fence_all_threads(void);

/* A ticket has passed once a fence that began after it was taken has ended. */
uint64_t fence_ticket(void);
bool fence_has_passed(uint64_t ticket);

#endif
