/* SPDX-License-Identifier: MIT */
/* The allocation of a block of any size, for kmalloc or for a set of buckets. */
#ifndef KMALLOC_BLOCK_H
#define KMALLOC_BLOCK_H

#include "kmalloc/classes.h"

struct block_request {
    struct kmem_buckets *buckets; /* the program's set, or that of kmalloc's family */
    size_t size;
    size_t align;  /* 0 for what the size implies */
    bool growing;  /* it is for krealloc(), and is likely to grow again */
    size_t credit; /* the charge of the block that it replaces in a set with a limit, or 0 */
    gfp_t gfp;
    int os_node;
    const void *caller;
};

static inline struct kmem_buckets *kmalloc_set(gfp_t gfp)
{
    return &kmalloc_sets[family_of(gfp)];
}

/* Larger blocks are whole pages. */
static inline size_t max_small_size(const struct kmem_buckets *buckets)
{
    return buckets->set.of_kmalloc ? KMALLOC_MAX_CACHE_SIZE : KMEM_BUCKETS_INLINE_SIZE;
}

/* A resized block is rounded to pages, not to a class, so it gains no more than it asks for. */
static inline bool block_is_resized(const struct block_request *wanted)
{
    return wanted->growing || wanted->credit;
}

/* Whether the flags are valid, and are met by any block of the set. */
static inline bool any_block_will_do(const struct kmem_buckets *buckets, gfp_t gfp)
{
    const gfp_t harmless = __GFP_ZERO | family_gfp(buckets->set.flags);

    return request_is_plain(gfp & ~harmless);
}

/* The usable size of a new block, without debugging; or `size` if rounding would overflow. */
size_t block_size_for(struct kmem_buckets *buckets, size_t size);

/* Starts the request for a block, and checks it. On failure it says why and sets errno. */
bool block_check(const struct block_request *wanted, struct request *request);

/* The cache that serves a small size. NULL and errno if it cannot be made. */
struct cache *block_small_cache(struct kmem_buckets *buckets, size_t size, struct request *request);

/* Tries the thread's sheaf, and then all the rest. NULL and errno on failure. */
void *block_alloc(const struct block_request *wanted);

/*
 * If `buckets` is NULL, a block of one of the program's sets stays in it, and any other goes to
 * kmalloc. On failure it returns NULL and sets errno, and the old block is whole.
 */
void *block_resize(struct kmem_buckets *buckets, const void *block, size_t size, gfp_t gfp,
                   const void *caller);

#endif
