/* SPDX-License-Identifier: MIT */
/*
 * The thread slub-stall, which warns when deferred memory has waited too long. The worker cannot,
 * since liburcu's wait has no time limit. It runs for as long as the worker does.
 */
#ifndef RCU_STALL_H
#define RCU_STALL_H

#include "base/tools.h"

/* For the worker. `is_paused` tells a pause from a reader. Without the thread nothing is lost. */
void stall_watch_start(bool (*is_paused)(void));
void stall_watch_stop(void);

/* In the child of a fork. */
void stall_watch_forget(void);

#endif
