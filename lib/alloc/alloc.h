/* SPDX-License-Identifier: MIT */
/* The way of an allocation, from where the inline path leaves off. alloc.c lists its steps. */
#ifndef ALLOC_ALLOC_H
#define ALLOC_ALLOC_H

#include "cache/request.h"

/* For a cache without sheaves. NULL if the thread's kmem_cache_cpu cannot serve unlocked. */
void *alloc_lock_free(const struct kmem_slot *slot);

/* All the later steps. Fills the whole of the request's batch, or sets errno. */
bool cache_alloc(struct request *request);

#endif
