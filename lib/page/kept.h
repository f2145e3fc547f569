/* SPDX-License-Identifier: MIT */
/*
 * Freed extents that have a mapping of their own are kept until they decay, so that new extents can
 * reuse their pages without a fault. Kept extents that touch form a span, and a new extent may be
 * cut from any part of a span. They are not merged, so that each part decays at its own time.
 *
 * Under a memory checker or a leak checker nothing is reused, and the kept extents are a
 * quarantine.
 */
#ifndef PAGE_KEPT_H
#define PAGE_KEPT_H

#include "page/extent.h"

/* Guards the lists that extents are on. */
extern struct lock extents_lock;

/* Takes over a freed extent and its descriptor. */
void kept_add(struct extent *extent);

/* Whether kept_take() would succeed. */
bool kept_has(unsigned node, size_t bytes, size_t align);

/* Cuts `bytes` from the smallest span that has them, or for a growing extent from the largest. */
char *kept_take(unsigned node, size_t bytes, size_t align, bool growing);

/* Cuts between `least` and `most` bytes at `start`. Returns the bytes, or 0. */
size_t kept_take_at(unsigned node, char *start, size_t least, size_t most);

/* Unmaps up to `bytes`, the oldest first, and returns how many. It spares a quarantine. */
size_t kept_give_back(size_t bytes);

size_t kept_bytes(unsigned node);

#endif
