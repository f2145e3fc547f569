/* SPDX-License-Identifier: MIT */
/*
 * Pay as you grow. Before the library touches pages that are not resident, it takes back as many
 * bytes that lie unused elsewhere, so the peak follows what is live. A steady state never grows,
 * and so never pays.
 */
#ifndef RECLAIM_GROWTH_H
#define RECLAIM_GROWTH_H

#include "cache/cache.h"

/* For memory that no free run of pages can stand in for. */
#define NO_ARENA (~0U)

/*
 * Call it before asking `arena` for a run of `bytes`, with no lock held. Its work is in proportion
 * to `bytes`. Unless `gfp` has __GFP_NORETRY, it may run the destructors of any cache.
 */
void growth_pay(unsigned arena, size_t bytes, gfp_t gfp);

/* Gives `cpu` more objects to take, from a slab on `node`, and pays for them. */
enum shortage cache_grow(struct cache *cache, struct kmem_cache_cpu *cpu, unsigned node, gfp_t gfp);

#endif
