/* SPDX-License-Identifier: MIT */
/* The thread that reaps for a program that goes idle, and rewrites its report file. */
#ifndef RUNTIME_BACKGROUND_H
#define RUNTIME_BACKGROUND_H

#include "sys/base.h"

int background_set(bool enabled);
bool background_is_running(void);

/* A setting has changed. */
void background_wake(void);

void background_after_fork(void);

#endif
