/* SPDX-License-Identifier: MIT */
/*
 * Chooses when and where hwloc reads the machine.
 *
 * hwloc's first topology loads every plug-in under a process-wide mutex, and only an environment
 * variable prevents that. Another thread could see that variable, or hold the mutex while it waits
 * for the dynamic loader. So hwloc is called only in a process that has one thread:
 *
 *   - as the library is loaded, which for most programs is before their threads start;
 *   - at start-up, if that was not possible or the program has since changed what hwloc would see;
 *   - in a short-lived copy of the process, if it has several threads by then.
 */
#ifndef OS_SURVEY_H
#define OS_SURVEY_H

#include "os/machine.h"

/* May call malloc(), so hold no lock. NULL, or a machine without nodes, if nothing is known. */
struct machine *survey_take(void);

/* Call it after start-up, because threads that start the library together may share a survey. */
void survey_discard(struct machine *machine);

#endif
