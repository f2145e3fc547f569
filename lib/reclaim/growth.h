/* SPDX-License-Identifier: MIT */
/*
 * Pay as you grow. For the pages that the library takes new, it gives back as many bytes that lie
 * unused elsewhere, so the peak follows what is live. A steady state never grows, and so never
 * pays. One call does one step of work, and leaves the rest of the debt to later ones.
 */
#ifndef RECLAIM_GROWTH_H
#define RECLAIM_GROWTH_H

#include "cache/cache.h"

/* For memory that no free run of pages can stand in for. */
#define NO_ARENA (~0U)

/* Whose destructors an allocation may run. */
static inline enum destructors destructors_for(gfp_t gfp)
{
    return gfp & __GFP_NORETRY ? DESTRUCT_OWN : DESTRUCT_WILLING;
}

/* These need every lock free. Call the first before asking `arena` for an extent of `bytes`. */
void growth_pay(unsigned arena, size_t bytes, gfp_t gfp);

/* Gives the cache more objects on `node`: in a new slab, or with `may_restore` in an old one. */
enum shortage cache_grow(struct cache *cache, unsigned node, gfp_t gfp, bool may_restore);

/* A step from a slow path of `own`, if there is a debt. */
void growth_pay_debt(struct cache *own, enum destructors destructors);

void growth_after_fork(void);

#endif
