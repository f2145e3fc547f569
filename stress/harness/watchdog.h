/* SPDX-License-Identifier: MIT */
/* Watching a run from outside its process, where no crash or deadlock can reach. */
#ifndef STRESS_WATCHDOG_H
#define STRESS_WATCHDOG_H

#include <stdbool.h>
#include <stdint.h>

/*
 * Makes the run that `run` describes, prints its progress, and adds its operations to the count.
 * It fails if no worker finishes a step for `patience` seconds.
 */
bool watchdog_run(const char *label, double patience, uint64_t *operations);

#endif
