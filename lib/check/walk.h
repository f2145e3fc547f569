/* SPDX-License-Identifier: MIT */
/* Walks over all the slabs of a cache. */
#ifndef CHECK_WALK_H
#define CHECK_WALK_H

#include "cache/cache.h"
#include "debug/inspect.h"
#include "os/topology.h"

typedef void slab_visitor(const struct slab *slab, void *context);

/* False after the node's last slab. */
static inline bool visit_next_slab(struct kmem_cache_node *lists, unsigned lap, slab_visitor *visit,
                                   void *context)
{
    lock_acquire(&lists->lock);
    struct list *const link = roll_next(&lists->all, HAND_WHOLE, lap);
    if (link)
        visit(container_of(link, struct slab, all), context);
    lock_release_fairly(&lists->lock);
    return link != NULL;
}

/* Visits each slab that exists throughout. During a visit no slab of its node comes or goes. */
static inline void cache_each_slab(struct cache *cache, slab_visitor *visit, void *context)
{
    lock_acquire(&cache->walk_lock);
    for (unsigned node = 0; node < node_count; node++) {
        struct kmem_cache_node *const lists = &slabs_of(cache)->nodes[node];

        lock_acquire(&lists->lock);
        const unsigned lap = roll_join(&lists->all, HAND_WHOLE, true);
        lock_release(&lists->lock);
        while (visit_next_slab(lists, lap, visit, context))
            continue;
    }
    lock_release(&cache->walk_lock);
}

typedef void object_visitor(struct layout *layout, void *object, void *context);

struct object_walk {
    object_visitor *visit;
    void *context;
};

static inline void visit_objects(const struct slab *slab, void *argument)
{
    const struct object_walk *const walk = argument;
    struct layout *const layout = &slab->cache->layout;

    for (size_t index = 0; index < slab->objects; index++) {
        void *const object = slab_object(slab, index);

        if (inspect_try_claim(layout, object)) {
            walk->visit(layout, object, walk->context);
            inspect_release(layout, object);
        }
    }
}

/* For a debugged cache: claims and visits each object that is not changing hands just then. */
static inline void cache_each_object(struct cache *cache, object_visitor *visit, void *context)
{
    cache_each_slab(cache, visit_objects, &(struct object_walk){visit, context});
}

#endif
