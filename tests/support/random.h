/* SPDX-License-Identifier: MIT */
/* A seeded generator: the same seed gives the same run. */
#ifndef SUPPORT_RANDOM_H
#define SUPPORT_RANDOM_H

#include <stddef.h>
#include <stdint.h>

/* Any value of `*seed` will do; each call advances it. */
uint64_t random_next(uint64_t *seed);
size_t random_below(uint64_t *seed, size_t bound);
void shuffle(uint64_t *seed, void **objects, size_t count);

#endif
