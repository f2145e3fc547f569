/* SPDX-License-Identifier: MIT */
/*
 * Stand-ins: the substitutes for the profile's samples. Those of one cache are the objects of a
 * second one, which has the same size, alignment, constructor and type safety, but lives away from
 * home and has room for a note behind each object. It grows and decays like any other.
 */
#ifndef SAMPLE_STAND_IN_H
#define SAMPLE_STAND_IN_H

#include "cache/cache.h"
#include "sample/note.h"

/* The cache of stand-ins for `cache`, made on first use. NULL if that is not possible now. */
struct cache *stand_ins_for(struct cache *cache, bool may_map);

void stand_in_write(struct cache *stand_ins, void *object, const struct note *note);

/*
 * True if the address is in a stand-in for a large block that has been freed. The calls that refuse
 * a freed large block ask this, so that they refuse a sampled one too.
 */
bool stand_in_is_freed_block(const struct slab *slab, const void *address);

/* Takes the note off. False, after a fault, if there is none or it is damaged. */
bool stand_in_read(struct cache *stand_ins, void *object, struct note *note);

#endif
