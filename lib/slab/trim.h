/* SPDX-License-Identifier: MIT */
/*
 * Giving back the free pages inside slabs that are still in use.
 *
 * A trim freezes a partial slab, so that nobody else takes objects from it, and takes its freelist.
 * A part on which every object is on that list, uncarved or dropped holds nothing of the program's.
 * Objects that are freed meanwhile count as held, and go to the slab as to any frozen one.
 */
#ifndef SLAB_TRIM_H
#define SLAB_TRIM_H

#include "slab/slab.h"

/* Trims the node's stale slabs while there is work left. True at the end of its list. */
bool slabs_trim(struct slab_cache *cache, unsigned node, struct sweep *sweep);

#endif
