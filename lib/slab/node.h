/* SPDX-License-Identifier: MIT */
/* The changes of a slab's state, and its moves between a node's bins. */
#ifndef SLAB_NODE_H
#define SLAB_NODE_H

#include "slab/parts.h"

enum take_flags {
    TAKE_NO_WAIT = 1, /* in a signal handler: give up if the node's lock is held */
    TAKE_STOCK = 2,   /* leave objects on the kmem_cache_cpu's freelist, for cpu_pop() */
    TAKE_REFILL = 4,  /* for a sheaf: reverse the order, and accept a short batch */
    TAKE_CURRENT = 8, /* only from the node's current slab */
    TAKE_ROOMY = 16,  /* a new slab is better than one with only a few free objects */
    TAKE_CHOSEN = 32, /* the slab has just been chosen, so no other would do better */
};

/* The objects that are linked or ready. */
static inline size_t slab_at_hand(const struct slab *slab, uint64_t counters)
{
    return counters_linked(counters) + peek(&slab->ready);
}

static inline bool slab_is_empty(const struct slab *slab, uint64_t counters)
{
    return slab_at_hand(slab, counters) + peek(&slab->dropped) >= slab->objects;
}

/*
 * The objects at hand, plus the dropped ones if the slab is trimmed and mostly in use. Such a slab
 * cannot be released soon, so it should be filled first, unless restoring its objects would need a
 * constructor or room in the budget.
 */
static inline size_t slab_on_offer(const struct slab *slab, uint64_t counters)
{
    const size_t at_hand = slab_at_hand(slab, counters), all = at_hand + peek(&slab->dropped);

    if (likely(all == at_hand) || !slab->is_trimmed || slab->moving || all > slab->objects / 2)
        return at_hand;
    return is_constructed(slab->cache) || (slab->cache->layout.flags & SLAB_ACCOUNT) ? at_hand
                                                                                     : all;
}

/* For a slab that is neither frozen, full nor the current one. */
static inline unsigned bin_for(const struct slab *slab, uint64_t counters)
{
    const size_t on_offer = slab_on_offer(slab, counters);

    if (slab_is_empty(slab, counters) && !slab->moving)
        return BIN_EMPTY;
    if (!on_offer)
        return slab->moving ? BIN_WAITING : BIN_BARE;
    return BIN_PARTIAL + quarter_log2(on_offer << 9 >> ceil_log2(slab->objects));
}

/* A bit for each bin of partial or empty slabs that has one. Without the lock it is a hint. */
static inline uint64_t node_stocked_bins(const struct kmem_cache_node *node)
{
    return peek(&node->filled_bins) & range_mask((struct range){BIN_PARTIAL, BIN_BARE});
}

static inline struct slab *node_first(const struct kmem_cache_node *node, unsigned bin)
{
    return list_first(&node->bins[bin], struct slab, link);
}

/* Whether the node has empty slabs that it should not keep. Without the lock it is a hint. */
bool node_has_surplus(const struct slab_cache *cache, const struct kmem_cache_node *node);

/* Adds a new slab to its node, as the current one. */
void node_enrol(struct slab *slab);

/* Returns the node's current slab to the bin where it belongs. */
void node_unfreeze(struct kmem_cache_node *node);

/* Freezes the slab that node_choose() gives, for a kmem_cache_cpu. NULL if there is none. */
struct slab *node_freeze(struct slab_cache *cache, unsigned node, unsigned take_flags,
                         bool *was_current);

/* The owner of a frozen slab takes all that has been pushed onto it. */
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

/* Pushes objects onto their slab's list. Unless it was adopted, the slab may be gone afterwards. */
enum slab_put_result slab_put(struct slab *slab, struct chain chain, unsigned flags);

/* The rest need the node's lock. */

/*
 * The slab from which objects should be taken next, or NULL. One without objects at hand comes
 * last, and only with `may_restore`.
 */
struct slab *node_choose(const struct kmem_cache_node *node, bool may_restore, unsigned take_flags);

/* For a listed slab. */
void slab_make_current(struct slab *slab);

/* Call it after any change of a slab's counts or parts. It updates the state and the bin. */
void slab_refile(struct slab *slab);
/* The same, and the slab ceases to be the current one. */
void slab_refile_in_bins(struct slab *slab);

/* Notes that a listed slab has been needed just now, or that a sweep has finished with it. */
void slab_mark_needed(struct slab *slab);
void slab_mark_swept(struct slab *slab);

/* The caller must update `ready`. False, after a report, if the object is free already. */
bool slab_set_bit(struct slab *slab, size_t index);

/* Moves the linked objects of a listed slab into its bitmap, and returns them, with no tail. */
struct chain slab_fold(struct slab *slab);
/* In the same hold of the lock: links those of them again that are still ready. */
void slab_unfold(struct slab *slab, struct chain folded);

/* Takes a slab off its node. The caller must then release it. */
void slab_retire(struct slab *slab);

#endif
