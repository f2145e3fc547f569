/* SPDX-License-Identifier: MIT */
/*
 * The profile of live memory: for each call stack, how many objects and bytes its samples stand
 * for. The sample layer decides which objects are samples.
 */
#ifndef DEBUG_PROFILE_H
#define DEBUG_PROFILE_H

#include "base/sample.h"
#include "base/tools.h"

/* Maps what profile_add() needs. False if there is no memory. */
bool profile_prepare(void);

/* With no lock held: counts `weight` objects of `size` bytes for the stack from `caller` on. */
struct sample profile_add(const void *caller, uint32_t weight, size_t size);

/* Removes the sample from the profile, if it has a weight, and clears it. Async-signal-safe. */
void profile_remove(struct sample *sample, size_t size);

/* Returns 0 or a negative errno. */
int profile_write(int fd);

#endif
