/* SPDX-License-Identifier: MIT */
/* Turning the profile and the guard pool on and off, and choosing their samples. */
#ifndef SAMPLE_SAMPLER_H
#define SAMPLE_SAMPLER_H

#include "sample/stand_in.h"

/* Each returns 0, or logs the cause and returns a negative errno. */
int sampler_set_profile(size_t mean_bytes);
int sampler_set_guard(uint64_t milliseconds);

/* The background thread calls this, and may then sleep for the milliseconds that it returns. */
uint64_t sampler_tick(void);

/* True once in `period` calls on average. It is for an allocation that has no share. */
bool sampler_toss(uint32_t period);

/* Counts one allocation of the cache, and returns true if that is the one to be guarded. */
bool sampler_guards_next(struct cache *cache);

/* These add `note->real` to the profile and remove it. The second is async-signal-safe. */
void sampler_count(struct cache *cache, struct note *note, uint32_t period, const void *caller);
void sampler_uncount(struct cache *cache, struct note note);

/* Decides whether a block of no cache is a sample. If it is not, the result has a weight of 0. */
struct sample sampler_draw_for_block(size_t size, const void *caller);

#endif
