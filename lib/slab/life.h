/* SPDX-License-Identifier: MIT */
/* Making and releasing slabs, and parts of them. These run constructors and destructors. */
#ifndef SLAB_LIFE_H
#define SLAB_LIFE_H

#include "page/pages.h"
#include "slab/parts.h"

/* The layout and the callbacks are set; `nodes` has room for every node. */
void slab_cache_init(struct slab_cache *cache, struct kmem_cache_node *nodes);

static inline unsigned slab_arena(const struct slab_cache *cache, unsigned node)
{
    return ARENA_OF(node, (cache->layout.flags & SLAB_CACHE_DMA) != 0) +
           (cache->layout.record || cache->layout.note ? ARENA_AWAY : 0);
}

/* The size that the next slab will have if it can; 0 if the budget has no room for any. */
size_t slab_next_bytes(const struct slab_cache *cache, unsigned node);

/* The rest need every lock free. The first makes a new slab the node's current one. */
enum shortage slab_create(struct slab_cache *cache, unsigned node);

/* Constructs dropped objects of the node again. SHORT_OF_SLABS if it can restore none. */
enum shortage slabs_restore(struct slab_cache *cache, unsigned node);

/* Destroys the objects that parts_drop() has dropped, and returns the bytes given back. */
size_t slab_give_back_moving(struct slab *slab, struct sweep *sweep);

/* For a retired slab. With `purges` its pages go back to the system, and are not kept for reuse. */
void slab_release(struct slab *slab, bool purges, struct sweep *sweep);

#endif
