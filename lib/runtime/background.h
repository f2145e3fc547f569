/* SPDX-License-Identifier: MIT */
/* The thread slub-reap. It reaps, follows memory pressure, and writes the report files. */
#ifndef RUNTIME_BACKGROUND_H
#define RUNTIME_BACKGROUND_H

#include "base/tools.h"

int background_set(bool enabled);
bool background_is_running(void);

/* Makes the thread read its settings again. */
void background_wake(void);

/*
 * True if the child of a fork should have the thread too. It cannot start in a fork handler, where
 * malloc may still be locked, and a child that only calls exec needs none.
 */
bool background_after_fork(void);
void background_resume(void);

/* As the process exits: writes the profile file, if there is one, for the last time. */
void background_finish_profile(void);

#endif
