/* SPDX-License-Identifier: MIT */
#include "kmalloc/block.h"

#include "alloc/alloc.h"
#include "base/log.h"
#include "cache/registry.h"
#include "kmalloc/extents.h"
#include "kmalloc/large.h"
#include "reclaim/retry.h"

#include <string.h>

bool block_check(const struct block_request *wanted, struct request *request)
{
    *request = (struct request){.set = &wanted->buckets->set,
                                .gfp = wanted->gfp,
                                .os_node = wanted->os_node,
                                .size = wanted->size,
                                .caller = wanted->caller};
    return request_check(request);
}

size_t block_size_for(struct kmem_buckets *buckets, size_t size)
{
    if (size == 0 || size > SIZE_MAX - page_size)
        return size;
    if (size > MAX_LARGE_CLASS)
        return align_up(size, page_size);
    if (size > max_small_size(buckets))
        return large_class_size(size);
    if (buckets->set.of_kmalloc)
        return class_size(kmem_size_class(size));
    struct cache *const cache = class_acquire(buckets->small[kmem_buckets_step(size)]);
    return cache ? layout_of(cache)->size : small_class_size(size);
}

/* True, with errno set, if the process has too many classes. Only __GFP_NOFAIL waits for room. */
static bool is_refused_a_class(const struct request *request)
{
    static _Atomic uint64_t warned_ms;

    if (request->set->of_kmalloc || (request->gfp & __GFP_NOFAIL) || registry_has_room(FOR_SIZES))
        return false;
    if (!(request->gfp & __GFP_NOWARN) && log_is_due(&warned_ms))
        log_line(KMEM_LOG_WARNING, request->set->name,
                 "allocation of %zu bytes failed: too many sets of buckets, which have %d size "
                 "classes already",
                 request->size, MAX_SIZE_CACHES);
    tally(&slabs_of(request->set->anchor)->counters[KMEM_COUNT_ALLOC_FAIL], 1);
    errno = ENOMEM;
    return true;
}

struct cache *block_small_cache(struct kmem_buckets *buckets, size_t size, struct request *request)
{
    for (;;) {
        struct cache *const cache = buckets->set.of_kmalloc
                                        ? class_cache(kmem_size_class(size), request->gfp)
                                        : buckets_small_cache(buckets, size);

        if (cache || is_refused_a_class(request))
            return cache;
        if (!retry_after(request, SHORT_OF_MEMORY, 1)) {
            retry_give_up(request, SHORT_OF_MEMORY);
            return NULL;
        }
    }
}

/* Zeroing clears the whole class, so that krealloc() can grow a block in place. */
static void *take_at_hand(const struct block_request *wanted, size_t size)
{
    size_t slot_number, usable;

    if (wanted->buckets->set.of_kmalloc) {
        slot_number = class_slot(kmem_size_class(size), wanted->gfp);
        usable = class_size(kmem_size_class(size));
    } else {
        struct cache *const cache = buckets_small_cache(wanted->buckets, size);

        if (!cache)
            return NULL;
        slot_number = slabs_of(cache)->slot;
        usable = layout_of(cache)->size;
    }
    struct kmem_slot *const slot = kmem_slot_at(slot_number * sizeof(*slot));
    void *const block = alloc_quickly(slot, wanted->gfp);
    return block && (wanted->gfp & __GFP_ZERO) ? memset(block, 0, usable) : block;
}

/* Padding aligns a block, since a class is aligned to each power of two that divides its sizes. */
static size_t padded_size(const struct block_request *wanted)
{
    return wanted->align && wanted->size <= MIB ? align_up(wanted->size, wanted->align)
                                                : wanted->size;
}

/* `request->cache` is set if the size is small. */
static void *take(const struct block_request *wanted, struct request *request)
{
    if (!request->cache)
        return large_alloc(wanted, request);
    return cache_alloc(request) ? request->batch.objects[0] : NULL;
}

/* Does what a refusal at the limit does, so that freed blocks are refunded and not cached. */
static void stop_caching(struct cache_set *set)
{
    retry_after(&(struct request){.set = set, .gfp = GFP_NOWAIT, .size = 1}, SHORT_OF_LIMIT, 1);
}

/*
 * A block that replaces another needs room only for what it gains. That room is claimed first, and
 * then the block may overdraw the limit until the caller has freed the old one. The old one must
 * not stay in a sheaf then, or it could be allocated again beyond the limit.
 */
static void *take_on_credit(const struct block_request *wanted, struct request *request)
{
    if (request->cache && wanted->size <= wanted->credit &&
        layout_of(request->cache)->size > wanted->credit)
        request->cache = buckets_tightest_cache(wanted->buckets, wanted->size) ?: request->cache;
    const size_t bytes =
        request->cache ? layout_of(request->cache)->size : extents_bytes_for(wanted);
    const size_t gain = bytes - min_size(bytes, wanted->credit);

    if ((gain || wanted->growing) && !extents_claim_room(request, gain, bytes))
        return NULL;
    PAUSE(PAUSE_CHARGE);
    request->overdraws = true;
    void *const block = take(wanted, request);
    bound_refund(&request->set->quota, gain);
    if (set_is_over_limit(request->set))
        stop_caching(request->set);
    return block;
}

NOINLINE static void *alloc_slowly(const struct block_request *wanted)
{
    const size_t size = padded_size(wanted);
    struct request request;
    void *block = NULL;

    if (!block_check(wanted, &request))
        return NULL;
    if (size == 0)
        return ZERO_SIZE_PTR;
    request.batch = (struct batch){.objects = &block, .wanted = 1};
    if (size <= max_small_size(wanted->buckets) &&
        !(request.cache = block_small_cache(wanted->buckets, size, &request)))
        return NULL;
    return wanted->credit && size <= MAX_EXTENT_BYTES ? take_on_credit(wanted, &request)
                                                      : take(wanted, &request);
}

void *block_alloc(const struct block_request *wanted)
{
    const size_t size = padded_size(wanted);
    void *block = NULL;

    if (size && wanted->os_node == NUMA_NO_NODE && any_block_will_do(wanted->buckets, wanted->gfp))
        block = size <= max_small_size(wanted->buckets) ? take_at_hand(wanted, size)
                                                        : large_take_at_hand(wanted);
    return block ? block : alloc_slowly(wanted);
}
