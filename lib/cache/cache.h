/* SPDX-License-Identifier: MIT */
/* A cache, and the handles by which programs know it. Merged caches are handles of one cache. */
#ifndef CACHE_CACHE_H
#define CACHE_CACHE_H

#include "debug/failslab.h"
#include "thread/share.h"

struct kmem_cache {
    struct kmem_cache_head head;
    struct cache *cache;
    size_t size, align;
    bool common;              /* from kmem_cache_common(), and so never destroyed */
    atomic_bool misfit_noted; /* kmem_cache_check_fit() has logged its message */
    struct list link, name_link;
    const char *given_name; /* differs from `name` if another common cache had that already */
    char name[];
};

/* Objects of any slabs, linked by their free pointers. */
struct llist {
    void *_Atomic top;
    atomic_size_t count;
};

/* Each purpose has its own number of slots, so that caches of one cannot crowd out the others. */
enum purpose {
    FOR_PROGRAM, /* the program made it, or its set */
    FOR_SIZES,   /* a class without which a set cannot serve some sizes */
    FOR_TUNING,  /* a tighter class, a large class or stand-ins: the library can do without it */
    PURPOSES
};

struct cache {
    struct depot depot;
    uint64_t id;
    enum purpose purpose;
    size_t useroffset, usersize;
    bool permanent; /* one of kmalloc's */

    struct cache_set *set;     /* if it is one size class of a set */
    struct cache *next_in_set; /* the member that joined before it */

    /* Under the registry's lock. */
    struct list handles;
    struct list old_handles;            /* destroyed ones, which smart pointers may still use */
    struct shrinker *_Atomic shrinkers; /* callers read the list without that lock */
    bool mergeable;
    bool dying;

    atomic_long pins;       /* walks over all caches that are at this one */
    atomic_long rcu_freers; /* threads that are carrying out kfree_rcu() in it */

    /* Frees that signal handlers could not finish. */
    struct llist deferred;  /* refunded */
    struct llist unchecked; /* still charged */

    struct lock lock; /* guards the reserve, and changes of BYPASS_TIGHT and BYPASS_RESERVE */
    struct llist reserve;
    size_t reserve_target;
    atomic_size_t tight_frees; /* since BYPASS_TIGHT was last set */

    _Atomic uint64_t decay_due_ms; /* when its own calls next look for its stale slabs */
    struct lock walk_lock;

    struct lock inspect_lock; /* guards the quarantine */
    struct quarantine *quarantine;
    struct failslab failslab;

    _Atomic uint64_t warned_ms;
};

static inline struct slab_cache *slabs_of(struct cache *cache)
{
    return &cache->depot.slabs;
}

static inline struct layout *layout_of(struct cache *cache)
{
    return &cache->depot.slabs.layout;
}

static inline struct cache *cache_of(const struct slab *slab)
{
    return container_of(slab->cache, struct cache, depot.slabs);
}

static inline bool cache_has(const struct cache *cache, slab_flags_t flags)
{
    return cache->depot.slabs.layout.flags & flags;
}

/* With the registry's lock held: whether it has more than one handle. */
static inline bool cache_is_merged(const struct cache *cache)
{
    return cache->handles.next != cache->handles.previous;
}

/* For a cache that is never merged. */
static inline struct kmem_cache *cache_first_handle(const struct cache *cache)
{
    return container_of(cache->handles.next, struct kmem_cache, link);
}

/* The caller's share of the cache, made on first use. NULL if it can have none. */
static inline struct share *cache_share(struct cache *cache, bool may_map)
{
    struct thread *const self = thread_get(may_map);

    if (unlikely(!self))
        return NULL;
    struct share *const share = thread_owner(self, slabs_of(cache)->slot);
    return likely(share) ? share : share_attach(&cache->depot, self, may_map);
}

#endif
