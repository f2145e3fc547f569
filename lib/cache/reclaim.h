/* SPDX-License-Identifier: MIT */
/* Getting memory back on demand: for a shrink, or for an allocation that would fail. */
#ifndef CACHE_RECLAIM_H
#define CACHE_RECLAIM_H

#include "cache/cache.h"

/* Of one cache, or of all with NULL. Returns the bytes given back to the system. */
size_t reclaim_shrink(struct cache *only);

/* What one allocation has tried. The caller fills in the first three. */
struct effort {
    struct cache *cache; /* NULL for a large block */
    gfp_t gfp;
    size_t bytes; /* of one object or block */
    bool unparked;
    bool shrunk;
    uint64_t limit_token;
    unsigned shrinker_rounds, pauses;
    bool awaits_grace;
};

/* Does the next thing that might end the shortage of `missing` objects. False if none is left. */
bool reclaim_for(struct effort *effort, enum shortage shortage, size_t missing);

/* Counts the failure, says why unless told not to, and sets errno. */
void reclaim_give_up(const struct effort *effort, enum shortage shortage);

#endif
