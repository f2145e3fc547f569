/* SPDX-License-Identifier: MIT */
/* Walks over all the slabs of a cache. */
#ifndef CHECK_WALK_H
#define CHECK_WALK_H

#include "cache/cache.h"
#include "os/topology.h"

/* During a visit no slab of its node comes or goes, and no record or pattern changes. */
static inline void cache_each_slab(struct cache *cache,
                                   void (*visit)(const struct slab *slab, void *context),
                                   void *context)
{
    lock_acquire(&cache->inspect_lock);
    for (unsigned node = 0; node < node_count; node++) {
        struct kmem_cache_node *const lists = &slabs_of(cache)->nodes[node];

        lock_acquire(&lists->lock);
        list_for_each (slab, &lists->all, struct slab, all)
            visit(slab, context);
        lock_release(&lists->lock);
    }
    lock_release(&cache->inspect_lock);
}

#endif
