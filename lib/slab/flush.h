/* SPDX-License-Identifier: MIT */
/* Returning many objects to their slabs at once. */
#ifndef SLAB_FLUSH_H
#define SLAB_FLUSH_H

#include "slab/slab.h"

/*
 * Frees objects of any slabs, with one cmpxchg for each run that lies in one. Skips NULL, and
 * returns how many it freed.
 */
size_t slab_put_objects(struct slab_cache *cache, void *const *objects, size_t count);

#endif
