/* SPDX-License-Identifier: MIT */
/* Taking and returning objects through the slabs' bitmaps, which touches no object. */
#ifndef SLAB_BATCH_H
#define SLAB_BATCH_H

#include "slab/node.h"

/*
 * Takes up to `wanted` objects from the node's fullest slabs, by rising address within each, and
 * returns how many. It makes no slab and runs no constructor.
 */
size_t slabs_take(struct slab_cache *cache, unsigned node, void **objects, size_t wanted,
                  unsigned take_flags);

/* The same from one slab, which the caller has frozen. */
size_t slab_take(struct slab *slab, void **objects, size_t wanted, unsigned take_flags);

/*
 * An object of a slab that is fuller than `source`, in which the caller holds one. NULL if there is
 * none, or if `source` is frozen or nearly full.
 */
void *slabs_take_from_fuller(struct slab *source);

/* Frees objects of any slabs. Skips NULL, reports each fault, and returns how many it freed. */
size_t slabs_put(struct slab_cache *cache, void *const *objects, size_t count);

#endif
