/* SPDX-License-Identifier: MIT */
/* Starting and stopping the two samplers, and what they do as time passes. */
#ifndef SAMPLE_SAMPLER_H
#define SAMPLE_SAMPLER_H

#include "cache/cache.h"
#include "sample/note.h"

/* Each returns 0, or says why not and returns a negative errno. */
int sampler_set_profile(size_t mean_bytes);
int sampler_set_guard(uint64_t milliseconds);

/* For the background thread. Returns how many milliseconds it may sleep. */
uint64_t sampler_tick(void);

/* True once in `period` calls, for an allocation that has no share to draw for it. */
bool sampler_toss(uint32_t period);

/* Whether this allocation is the one that the cache's countdown to a guarded object ends at. */
bool sampler_guards_next(struct cache *cache);

/* Makes `note->real` a sample of the profile, and takes it off again. The second is signal-safe. */
void sampler_count(struct cache *cache, struct note *note, uint32_t period, const void *caller);
void sampler_uncount(struct cache *cache, struct note note);

/* For a block that belongs to no cache: its sample, which most often has no weight. */
struct sample sampler_draw_for_block(size_t size, const void *caller);

#endif
