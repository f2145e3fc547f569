/* SPDX-License-Identifier: MIT */
/*
 * When the profile or the guard pool picks an object as a sample, the program gets a stand-in for
 * it. A stand-in lies outside every thread's home zone, so the inline free passes it to the
 * library. The library keeps the real object until then. Limits, statistics and
 * kmem_cache_destroy() count the real object, and so need to know nothing of sampling.
 *
 * The guard pool has its own stand-ins. Those of the profile are the objects of a second cache,
 * with the same size, alignment, constructor and type safety, and room for a note behind each.
 */
#ifndef SAMPLE_STAND_IN_H
#define SAMPLE_STAND_IN_H

#include "cache/cache.h"

/* What is kept with a stand-in. */
struct note {
    void *real;
    struct sample sample; /* its weight is 0 if the object is only guarded */
    uint32_t epoch;       /* how often the profile's rate had been changed */
    uint32_t seal;        /* a checksum, since an overflow of the object can reach the note */
};

_Static_assert(sizeof(struct note) == NOTE_BYTES, "the layout of a stand-in has room for it");

/* The cache of stand-ins for `cache`, made on first use. NULL if it cannot be made now. */
struct cache *stand_ins_for(struct cache *cache, bool may_map);

void stand_in_write(struct cache *stand_ins, void *object, const struct note *note);

/* Moves the note to `note`. If it is missing or damaged, this reports a fault and returns false. */
bool stand_in_read(struct cache *stand_ins, void *object, struct note *note);

/*
 * True if the address is in a stand-in for a large block that has been freed. The calls that refuse
 * a freed large block ask this, so that they refuse a sampled one too.
 */
bool stand_in_is_freed_block(const struct slab *slab, const void *address);

#endif
