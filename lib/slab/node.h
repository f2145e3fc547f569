/* SPDX-License-Identifier: MIT */
/* The changes of a slab's state, and its moves between a node's lists. */
#ifndef SLAB_NODE_H
#define SLAB_NODE_H

#include "slab/parts.h"

/* Adds a new slab to its node. */
void node_enrol(struct slab *slab);

enum take_flags {
    TAKE_NO_WAIT = 1,   /* in a signal handler */
    TAKE_NO_GROWTH = 2, /* the caller will neither make a slab nor run a constructor */
    TAKE_STOCK = 4,     /* leave objects on the freelist for cpu_pop() */
    TAKE_REFILL = 8,    /* fewer will do, rather than objects in untouched pages */
    TAKE_ROOMY = 16,    /* a new slab is better than one with only a few free objects */
};

static inline bool node_has_slabs(const struct slab_cache *cache, unsigned node)
{
    return peek(&cache->nodes[node].partial_count) + peek(&cache->nodes[node].empty_count) != 0;
}

/* Freezes the node's fullest partial slab, or else an empty one. NULL if there is none. */
struct slab *node_take(struct slab_cache *cache, unsigned node, unsigned take_flags);

/*
 * An object of a slab that is at least as full as `source`, in which the caller holds one. NULL if
 * there is none, or if `source` is frozen or nearly full.
 */
void *node_take_from_fuller(struct slab *source);

/* The owner of a frozen slab takes all that has been freed to it. `*inuse` is as it was before. */
void *slab_take_freelist(struct slab *slab, size_t *inuse);
/* The same, but a slab that is wholly free starts its carving over instead. */
void *slab_collect(struct slab *slab);

enum slab_put_flags {
    PUT_NO_WAIT = 1,  /* give up if the node's lock is needed and held */
    PUT_ADOPT = 2,    /* freeze a full slab for the caller, which then needs no lock */
    PUT_UNFREEZE = 4, /* the caller is the owner, and gives the slab up */
    PUT_REFILE = 8,   /* move a slab that becomes roomy to its bin, for TAKE_ROOMY to find */
};

enum slab_put_result {
    PUT_DONE,
    PUT_ADOPTED,
    PUT_WOULD_WAIT,
    PUT_REFUSED /* a double free */
};

/* Returns objects to their slab. Unless it was adopted, the slab may be gone afterwards. */
enum slab_put_result slab_put(struct slab *slab, struct chain chain, unsigned flags);

/*
 * The same for neighbours, given with their indices. It does not touch them: they are to be carved
 * again. False, with nothing done, if slab_put() must take them or report them instead.
 */
bool slab_put_row(struct slab *slab, void *const *row, struct range objects);

/* Locked memory stays while the cache lives, and TYPESAFE memory while no grace period can end. */
static inline bool slabs_may_go(const struct slab_cache *cache)
{
    return !(cache->layout.flags & SLAB_CACHE_DMA) &&
           !((cache->layout.flags & SLAB_TYPESAFE_BY_RCU) && rcu_is_suspended());
}

/* Retires a few of the empty slabs that are stale. True if none is left. */
bool node_retire_empty(struct slab_cache *cache, unsigned node, struct sweep *sweep);

/*
 * One step of a lap over the node's slabs, which puts each partial one in its right bin. It ends
 * early to freeze and return one that is worth trimming.
 */
unsigned node_join_lap(struct slab_cache *cache, unsigned node, const struct sweep *sweep);
struct slab *node_next_sparse(struct slab_cache *cache, unsigned node, struct sweep *sweep,
                              unsigned lap, bool may_trim, bool *finished);

/* For a cache that is being destroyed: no slab is frozen, and no object is held. */
void node_retire_all(struct slab_cache *cache, unsigned node);

#endif
