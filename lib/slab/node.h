/* SPDX-License-Identifier: MIT */
/* The changes of a slab's state, and its moves between a node's lists. */
#ifndef SLAB_NODE_H
#define SLAB_NODE_H

#include "slab/slab.h"

/* Adds a new slab to its node. */
void node_enrol(struct slab *slab);

/* Freezes one of the node's slabs, a partial one if there is any. NULL if there is none. */
struct slab *node_take(struct slab_cache *cache, unsigned node, bool may_wait);

/* The owner of a frozen slab takes all that has been freed to it. */
void *slab_collect(struct slab *slab);

enum slab_put_flags {
    PUT_NO_WAIT = 1,  /* give up if the node's lock is needed and held */
    PUT_ADOPT = 2,    /* freeze a full slab for the caller, which then needs no lock */
    PUT_UNFREEZE = 4, /* the caller is the owner, and gives the slab up */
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
 * Frees objects of any slabs, with one cmpxchg for each run of neighbours. Skips NULL, and returns
 * how many it freed.
 */
size_t slab_put_objects(struct slab_cache *cache, void *const *objects, size_t count);

/* Retires at most `most` slabs that have been empty for `age_ms`, and returns their number. */
size_t node_retire_empty(struct slab_cache *cache, unsigned node, uint64_t age_ms, size_t most);

/* For a cache that is being destroyed: no slab is frozen, and no object is held. */
void node_retire_all(struct slab_cache *cache, unsigned node);

/* Puts the fullest slabs first, so that the others have time to empty. */
void node_sort_partial(struct slab_cache *cache, unsigned node);

#endif
