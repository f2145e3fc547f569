/* SPDX-License-Identifier: MIT */
/* Walks over all the slabs of a cache. */
#ifndef CHECK_WALK_H
#define CHECK_WALK_H

#include "cache/cache.h"
#include "os/topology.h"

typedef void slab_visitor(const struct slab *slab, void *context);

/* False after the node's last slab. */
static inline bool visit_next_slab(struct cache *cache, struct kmem_cache_node *lists, unsigned lap,
                                   slab_visitor *visit, void *context)
{
    lock_acquire(&cache->inspect_lock);
    lock_acquire(&lists->lock);
    struct list *const link = roll_next(&lists->all, HAND_OTHER, lap);
    if (link)
        visit(container_of(link, struct slab, all), context);
    lock_release_fairly(&lists->lock);
    lock_release_fairly(&cache->inspect_lock);
    return link != NULL;
}

/*
 * Visits each slab that exists throughout. During a visit no slab of its node comes or goes, and no
 * record or pattern changes.
 */
static inline void cache_each_slab(struct cache *cache, slab_visitor *visit, void *context)
{
    lock_acquire(&cache->walk_lock);
    for (unsigned node = 0; node < node_count; node++) {
        struct kmem_cache_node *const lists = &slabs_of(cache)->nodes[node];
        const unsigned lap =
            node_join_lap(slabs_of(cache), node, &(struct sweep){.hand = HAND_OTHER});

        while (visit_next_slab(cache, lists, lap, visit, context))
            continue;
    }
    lock_release(&cache->walk_lock);
}

#endif
