/* SPDX-License-Identifier: MIT */
/*
 * Notice of memory pressure, by systemd's protocol: the environment names a file to watch and what
 * to write to it. Without those, it is the memory.pressure file of the process's own cgroup.
 */
#ifndef OS_PRESSURE_H
#define OS_PRESSURE_H

#include "base/tools.h"

/* Reads the environment, at start-up. */
void pressure_init(void);

/* False if there is no source. Unless that is by choice, it has warned once. */
bool pressure_open(void);
void pressure_close(void);

enum pressure_event {
    PRESSURE_NONE,
    PRESSURE_FELT,
    PRESSURE_LOST /* the source has gone, and is closed */
};

/* Sleeps until there is pressure, the time is over, or another thread calls pressure_interrupt().
 */
enum pressure_event pressure_wait(uint64_t timeout_ms);
void pressure_interrupt(void);

#endif
