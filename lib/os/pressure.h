/* SPDX-License-Identifier: MIT */
/*
 * Notices of memory pressure, by systemd's protocol: the environment names a file to watch and what
 * to write to it. By default the process's cgroup is watched, or else the whole system.
 *
 * One thread at a time may call these.
 */
#ifndef OS_PRESSURE_H
#define OS_PRESSURE_H

#include "base/tools.h"

/* Reads the environment, at start-up. */
void pressure_init(void);

/* Opens the source of notices. The first failure logs a warning. */
void pressure_open(void);
void pressure_close(void);
bool pressure_is_open(void);

/* Whether a notice has come since the last call. It does not wait. */
bool pressure_take_notice(void);

#endif
