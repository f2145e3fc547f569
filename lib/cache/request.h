/* SPDX-License-Identifier: MIT */
/* One allocation, from the moment that it leaves the fast paths until it succeeds or fails. */
#ifndef CACHE_REQUEST_H
#define CACHE_REQUEST_H

#include "cache/cache.h"

struct request {
    /* What the program asked for. */
    struct cache *cache; /* NULL for a large block */
    gfp_t gfp;
    int os_node;        /* or NUMA_NO_NODE */
    size_t size;        /* what the program may use of each object */
    const void *caller; /* the return address into the program */
    struct batch batch;

    unsigned node; /* the library's number for `os_node`, or NO_NODE if any will do */

    /* What retry_after() has tried so far. */
    struct {
        bool flushed, shrunk, drained, awaits_grace;
        uint64_t limit_token; /* from before the last try */
        unsigned shrinker_rounds, pauses;
    } tried;
};

/* Checks the flags and sets `node`. On failure it says why and sets errno. */
bool request_check(struct request *request);

static inline bool request_may_map(const struct request *request)
{
    return !(request->gfp & GFP_NOWAIT);
}

#endif
