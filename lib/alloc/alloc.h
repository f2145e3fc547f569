/* SPDX-License-Identifier: MIT */
/* The way of an allocation, from where the inline path leaves off. alloc.c lists its steps. */
#ifndef ALLOC_ALLOC_H
#define ALLOC_ALLOC_H

#include "cache/request.h"

/*
 * The first three steps, where they need none of a request's bookkeeping. The flags make no
 * difference to an object that is at hand. NULL if the caller must go on to cache_alloc().
 */
void *alloc_quickly(struct kmem_slot *slot, gfp_t gfp);

/* All the later steps. Fills the whole of the request's batch, or sets errno. */
bool cache_alloc(struct request *request);

#endif
