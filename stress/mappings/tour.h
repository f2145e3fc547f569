/* SPDX-License-Identifier: MIT */
/* A tour of every call that may map memory. Each stop must succeed, or fail cleanly with ENOMEM. */
#ifndef STRESS_TOUR_H
#define STRESS_TOUR_H

#include <stdbool.h>
#include <stddef.h>

extern const size_t tour_length;

/* Makes the stops from `first` up to `end`. True if none of them ran out of memory. */
bool tour(size_t first, size_t end);

/* With memory to be had again: the whole tour succeeds, and nothing has been lost. */
void tour_recover(void);

/* SLAB_NO_SHEAVES or 0. */
extern unsigned tour_mode;

#endif
