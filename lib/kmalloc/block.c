/* SPDX-License-Identifier: MIT */
#include "kmalloc/block.h"

#include "alloc/alloc.h"
#include "base/log.h"
#include "cache/registry.h"
#include "kmalloc/large.h"
#include "reclaim/retry.h"

#include <errno.h>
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
    struct cache *const cache = buckets->small[kmem_buckets_step(size)];
    if (!cache)
        return small_class_size(size);
    sanitizer_acquire(cache);
    return layout_of(cache)->size;
}

/* Reclaim frees no slot. Only the destruction of a set does, and only __GFP_NOFAIL waits for that.
 */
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
    void *block;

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
    if (!kmem_slot_pop(slot, &block) && !(block = alloc_lock_free(slot)))
        return NULL;
    return wanted->gfp & __GFP_ZERO ? memset(block, 0, usable) : block;
}

/* Every class is aligned to the powers of two that divide a size which it serves. */
static size_t padded_size(const struct block_request *wanted)
{
    return wanted->align && wanted->size <= MIB ? align_up(wanted->size, wanted->align)
                                                : wanted->size;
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
    if (size > max_small_size(wanted->buckets))
        return large_alloc(wanted, &request);
    request.cache = block_small_cache(wanted->buckets, size, &request);
    return request.cache && cache_alloc(&request) ? block : NULL;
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
