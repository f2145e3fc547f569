/* SPDX-License-Identifier: MIT */
/* One allocation, from the moment that it leaves the fast paths until it succeeds or fails. */
#ifndef CACHE_REQUEST_H
#define CACHE_REQUEST_H

#include "cache/cache.h"

/* The flags that ask for one kind of memory. Each names a family of kmalloc's caches. */
#define FAMILY_GFP (GFP_DMA | __GFP_RECLAIMABLE | __GFP_ACCOUNT)

#define RETRY_STEPS 12

/* What retry_after() has done so far. */
struct tried {
    unsigned rounds[RETRY_STEPS];
    unsigned pauses;
    bool has_shrunk, awaits_grace;
    size_t evicted_bytes;
    uint64_t token, set_token, in_hand; /* from before the last try */
};

struct request {
    /* What the program asked for. */
    struct cache *cache; /* NULL for an extent */
    gfp_t gfp;
    int os_node;        /* or NUMA_NO_NODE */
    size_t size;        /* what the program may use of each object */
    const void *caller; /* the return address into the program */
    struct batch batch;

    struct cache_set *set; /* of a block; NULL for an object of the program's own cache */
    bool overdraws;        /* the set's limit does not refuse it, since it replaces another block */

    unsigned node; /* the library's number for `os_node`, or NO_NODE if any will do */

    struct tried tried;
};

/* Checks the flags and sets `node`. On failure it says why and sets errno. */
bool request_check(struct request *request);

/* Those of FAMILY_GFP that every object of a cache with these flags meets. */
static inline gfp_t family_gfp(slab_flags_t flags)
{
    return (flags & SLAB_CACHE_DMA ? GFP_DMA : 0) |
           (flags & SLAB_RECLAIM_ACCOUNT ? __GFP_RECLAIMABLE : 0) |
           (flags & SLAB_ACCOUNT ? __GFP_ACCOUNT : 0);
}

/* The flags that make no difference to this call while a sheaf has an object. */
gfp_t request_idle_flags(gfp_t gfp);

/* As kmem_gfp_is_plain(), but it also knows the flags that the inline path sends out of line. */
static inline bool request_is_plain(gfp_t gfp)
{
    return kmem_gfp_is_plain(gfp) || kmem_gfp_is_plain(gfp & ~request_idle_flags(gfp));
}

static inline bool request_may_map(const struct request *request)
{
    return !(request->gfp & GFP_NOWAIT);
}

#endif
