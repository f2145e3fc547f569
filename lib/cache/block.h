/* SPDX-License-Identifier: MIT */
/* Frees that know only an address: an object of any cache, or a large block. */
#ifndef CACHE_BLOCK_H
#define CACHE_BLOCK_H

#include "cache/cache.h"

/* What the program may use of it. Anything but the start of one is a fault, and gives 0. */
size_t block_size(const void *block);

void block_free(void *block, const void *caller);

/* After a grace period. Returns 0 or -ENOMEM. */
int block_free_rcu(void *block, const void *caller);

/* The thread will add no more to its batch. */
void block_abandon_batch(struct thread *thread);

#endif
