/* SPDX-License-Identifier: MIT */
/* Changing the size of a block: in place if possible, and otherwise by a copy. */
#include "kmalloc/block.h"

#include "kmalloc/extents.h"
#include "kmalloc/kfree.h"
#include "kmalloc/large.h"

#include <string.h>

/* The block as it is. One of `cache` and `extent` is NULL, and both are if there is no block. */
struct old_block {
    char *start;
    size_t usable, charged;
    unsigned node;
    struct cache *cache;
    struct extent *extent;
    struct cache_set *set;
};

static bool look_up(const void *block, struct old_block *old)
{
    *old = (struct old_block){.start = writable(block)};
    if (ZERO_OR_NULL_PTR(block))
        return true;
    old->usable = ksize_of_block(block);
    if (!old->usable)
        return false;
    old->extent = extent_of(block);
    if (old->extent) {
        old->set = old->extent->set;
        old->node = old->extent->node;
        old->charged = old->extent->charged;
        return true;
    }
    old->cache = cache_of(slab_of(block));
    if (old->cache->depot.watch.original) /* a stand-in counts as what it replaces */
        old->cache = old->cache->depot.watch.original;
    old->set = old->cache->set;
    old->node = slab_node_of(block);
    old->charged = layout_of(old->cache)->size;
    return true;
}

/* A debugged block always moves, so that a pointer to the old one is caught. */
static bool may_stay(const struct old_block *old, const struct block_request *wanted)
{
    if (!old->cache || layout_of(old->cache)->record || wanted->size - 1 >= old->usable)
        return false;
    if (wanted->buckets->set.of_kmalloc && wanted->size <= KMALLOC_MAX_CACHE_SIZE)
        return slabs_of(old->cache)->slot == class_slot(kmem_size_class(wanted->size), wanted->gfp);
    return old->set == &wanted->buckets->set &&
           (uintptr_t)old->start % bucket_align(wanted->size) == 0;
}

/* Whether a smaller block would save too little to be worth a copy. */
static bool is_snug(const struct old_block *old, const struct block_request *wanted)
{
    if (wanted->size > max_small_size(wanted->buckets))
        return wanted->size > old->usable / 2;
    return wanted->buckets->set.of_kmalloc || small_class_size(wanted->size) >= old->usable;
}

/* What lies past the size must be clear, since a later call may grow the block in place. */
static void *stay(char *start, size_t usable, const struct block_request *wanted)
{
    if (wanted->gfp & __GFP_ZERO)
        memset(start + wanted->size, 0, usable - wanted->size);
    return start;
}

static bool may_resize_extent(const struct old_block *old, const struct block_request *wanted)
{
    return old->set == &wanted->buckets->set && wanted->size - 1 < MAX_EXTENT_BYTES &&
           !set_is_debugged(old->set);
}

/* A large class has no room to grow into, so a growing block takes a larger class than it needs. */
static size_t size_with_room(const struct old_block *old, const struct block_request *wanted)
{
    const struct cache_set *const set = &wanted->buckets->set;
    const size_t roomy = min_size(old->usable + old->usable / 2, GROWING_EXTENT_BYTES);

    if (!wanted->growing || wanted->size <= max_small_size(wanted->buckets) ||
        wanted->size >= roomy || is_power_of_two(wanted->size) || set->quota.limit ||
        set_wants_extents(set))
        return wanted->size;
    return roomy;
}

static void *move(const struct old_block *old, struct block_request wanted)
{
    const size_t kept = min_size(wanted.size, old->usable);

    wanted.growing = old->usable && wanted.size > old->usable;
    if (old->set == &wanted.buckets->set && old->set->quota.limit)
        wanted.credit = old->charged;
    wanted.size = size_with_room(old, &wanted);
    void *const moved = block_alloc(&wanted);
    if (moved && old->usable) {
        if (kept)
            memcpy(moved, old->start, kept);
        kfree_at_once(old->start, wanted.caller);
    }
    return moved;
}

/* For a block that could also stay. It does not reclaim memory, wait or log a failure. */
static void *move_if_easy(const struct old_block *old, struct block_request wanted)
{
    wanted.gfp &= ~(__GFP_NOFAIL | __GFP_RETRY_MAYFAIL);
    wanted.gfp |= __GFP_NORETRY | __GFP_NOWARN;
    return QUIETLY(move(old, wanted));
}

static void *resize_in_cache(const struct old_block *old, const struct block_request *wanted)
{
    if (!may_stay(old, wanted))
        return move(old, *wanted);
    void *const moved = is_snug(old, wanted) ? NULL : move_if_easy(old, *wanted);
    return moved ? moved : stay(old->start, old->usable, wanted);
}

/* A small size belongs in a class. If a set cannot get such a block, the extent shrinks. */
static void *resize_extent(const struct old_block *old, const struct block_request *wanted)
{
    const bool small = wanted->size <= max_small_size(wanted->buckets);
    struct request request;
    bool must_copy;

    if (!may_resize_extent(old, wanted) || (small && old->set->of_kmalloc))
        return move(old, *wanted);
    char *start = small ? move_if_easy(old, *wanted) : NULL;
    if (start || !block_check(wanted, &request))
        return start;
    start = extents_resize(old->extent, &request, &must_copy);
    if (must_copy)
        return move(old, *wanted);
    return start && wanted->size < old->usable ? stay(start, old->extent->usable, wanted) : start;
}

void *block_resize(struct kmem_buckets *buckets, const void *block, size_t size, gfp_t gfp,
                   const void *caller)
{
    struct old_block old;

    if (!look_up(block, &old)) { /* a fault, under on_error=continue */
        errno = EINVAL;
        return NULL;
    }
    if (!buckets)
        buckets = old.set && !old.set->of_kmalloc ? buckets_of(old.set) : kmalloc_set(gfp);
    const struct block_request wanted = {
        .buckets = buckets, .size = size, .gfp = gfp, .os_node = NUMA_NO_NODE, .caller = caller};
    if (!any_block_will_do(buckets, gfp)) {
        struct request request;

        if (!block_check(&wanted, &request))
            return NULL;
        if (request.node != NO_NODE && request.node != old.node)
            return move(&old, wanted);
    }
    return old.extent ? resize_extent(&old, &wanted) : resize_in_cache(&old, &wanted);
}
