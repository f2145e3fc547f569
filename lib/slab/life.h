/* SPDX-License-Identifier: MIT */
/* Making and releasing slabs. These run constructors and destructors: hold no lock. */
#ifndef SLAB_LIFE_H
#define SLAB_LIFE_H

#include "page/pages.h"
#include "page/shortage.h"
#include "slab/parts.h"

/* The layout and the callbacks are set; `nodes` has room for every node. */
void slab_cache_init(struct slab_cache *cache, struct kmem_cache_node *nodes);

/* A frozen slab on `node`. `will_fill` is a guess that all its objects will be used. */
enum shortage slab_create(struct slab_cache *cache, unsigned node, bool will_fill,
                          struct slab **created);

/* The size that the next slab will have if it can; 0 if the budget has no room for any. */
size_t slab_next_bytes(const struct slab_cache *cache, unsigned node);

static inline unsigned slab_arena(const struct slab_cache *cache, unsigned node)
{
    return ARENA_OF(node, (cache->layout.flags & SLAB_CACHE_DMA) != 0);
}

/*
 * For the owner of a slab that has dropped objects, and none to carve: builds some of them again.
 * Returns the bytes that are no longer absent, or 0 if the constructor failed.
 */
size_t slab_restore(struct slab *slab);

/* Leaves out the objects that lie on `absent` parts. */
void slab_destruct(const struct slab *slab, struct range objects, uint64_t absent);

/* Releases the retired slabs, or for a TYPESAFE cache hands them to the RCU thread. */
void slab_release_retired(struct slab_cache *cache);
/* The same as a step of a sweep, if that releases slabs. */
void slabs_release(struct slab_cache *cache, struct sweep *sweep);
/* Retires and releases the node's stale empty slabs. False if the sweep ran out of work first. */
bool slabs_release_empty(struct slab_cache *cache, unsigned node, struct sweep *sweep);

/* Of all SLAB_ACCOUNT caches. */
size_t slab_accounted_bytes(void);

#endif
