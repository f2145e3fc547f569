/* SPDX-License-Identifier: MIT */
/* The thread that reaps for an idle program, follows memory pressure, and writes the report file.
 */
#ifndef RUNTIME_BACKGROUND_H
#define RUNTIME_BACKGROUND_H

#include "base/tools.h"

int background_set(bool enabled);
bool background_is_running(void);

/* A setting has changed. */
void background_wake(void);

/*
 * True if the child of a fork should have the thread too. It cannot start in a fork handler, where
 * malloc may still be locked, and a child that only calls exec needs none.
 */
bool background_after_fork(void);
void background_resume(void);

#endif
