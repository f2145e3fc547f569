/* SPDX-License-Identifier: MIT */
/* Making and releasing slabs. These run constructors and destructors: hold no lock. */
#ifndef SLAB_LIFE_H
#define SLAB_LIFE_H

#include "page/shortage.h"
#include "slab/slab.h"

/* The layout and the callbacks are set; `nodes` has room for every node. */
void slab_cache_init(struct slab_cache *cache, struct kmem_cache_node *nodes);

/* A frozen slab on `node`. `will_fill` is a guess that all its objects will be used. */
enum shortage slab_create(struct slab_cache *cache, unsigned node, bool will_fill,
                          struct slab **created);

/*
 * Releases the retired slabs, or for a TYPESAFE cache hands them to the RCU thread. With `stale`
 * their pages go straight back to the system. Returns the bytes given back now.
 */
size_t slab_release_retired(struct slab_cache *cache, bool stale);

/* Of all SLAB_ACCOUNT caches. */
size_t slab_accounted_bytes(void);

#endif
