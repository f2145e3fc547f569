/* SPDX-License-Identifier: MIT */
/*
 * A set: the caches and extents that serve blocks of many sizes under one name. The program makes
 * one with kmem_buckets_create(), and kmalloc has one for the large blocks of each family.
 *
 * A set of the program's has an anchor, which is the cache of its smallest class. The anchor is
 * made first and destroyed first, so whoever has pinned it may look at the whole set.
 */
#ifndef CACHE_SET_H
#define CACHE_SET_H

#include "cache/cache.h"

struct cache_set {
    struct bound quota;
    const char *name;
    slab_flags_t flags;
    bool of_kmalloc; /* it has no anchor and no limit, and reports show it only in the totals */
    struct cache *anchor;
    struct cache *_Atomic members; /* the newest; caches join under the registry's lock */
    atomic_size_t extents, extent_bytes;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): `name` is declared */
#define set_for_each(name, set)                                                                    \
    for (struct cache *name = (set)->members; name; name = name->next_in_set)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline bool cache_is_anchor(const struct cache *cache)
{
    return cache->set && cache->set->anchor == cache;
}

static inline bool set_is_over_limit(const struct cache_set *set)
{
    const long limit = set->quota.limit;

    return limit && set->quota.charged > limit;
}

/* The member whose objects have this size, or NULL. */
static inline struct cache *set_find(const struct cache_set *set, size_t size)
{
    set_for_each (member, set) {
        if (layout_of(member)->size == size)
            return member;
    }
    return NULL;
}

/* With the registry's lock held. The new member uses its sheaves, even if the others do not. */
static inline void set_join(struct cache_set *set, struct cache *cache)
{
    if (!set->members && !set->of_kmalloc)
        set->anchor = cache;
    set->members = cache;
    set->quota.loosenings++;
}

#endif
