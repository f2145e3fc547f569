/* SPDX-License-Identifier: MIT */
/*
 * What a sweep does to slabs: it releases the empty ones, and trims the others, which means that it
 * gives back their free pages. It looks only at slabs that have changed since its last look, and
 * only at their bits. A slab goes on giving objects while it is trimmed. Hold no lock for these.
 */
#ifndef SLAB_SWEEP_H
#define SLAB_SWEEP_H

#include "slab/slab.h"

/* Releases empty slabs beyond min_partial, of any age, while the sweep goes on. */
void slabs_release_surplus(struct slab_cache *cache, struct sweep *sweep);

/* Releases or trims the stale slabs, and then does the same. True if it has finished. */
bool slabs_sweep(struct slab_cache *cache, struct sweep *sweep);

/* For a cache that is being destroyed: no slab is frozen, and no object is held. */
void slabs_release_all(struct slab_cache *cache);

#endif
