/* SPDX-License-Identifier: MIT */
#include "kmalloc/large.h"

#include "alloc/alloc.h"
#include "kmalloc/extents.h"

#include <string.h>

bool large_find(const void *address, struct large_place *place)
{
    const uint64_t entry = map_get(address);
    const struct slab *const slab = map_descriptor(entry);

    if (!(entry & MAP_LARGE))
        return false;
    *place = (struct large_place){slab->start, slab->bytes, slab->node}; /* it stays mapped */
    return slab_is_held(slab) && map_get(address) == entry && place->node < node_count &&
           (uintptr_t)address - (uintptr_t)place->start < place->bytes;
}

/* Marks the block as the program's. A new one is zero already, apart from its free pointer. */
static void *hand_over(void *block, gfp_t gfp)
{
    struct slab *const slab = large_slab_of(block);

    if (gfp & __GFP_ZERO)
        memset(block, 0, peek(&slab->holder) == HOLDER_NONE_YET ? sizeof(void *) : slab->bytes);
    poke(&slab->holder, HOLDER_PROGRAM);
    return block;
}

static bool fits_a_class(const struct block_request *wanted)
{
    const size_t size = wanted->size;

    return size <= (block_is_resized(wanted) ? GROWING_EXTENT_BYTES : MAX_LARGE_CLASS) &&
           size > max_small_size(wanted->buckets) &&
           (!wanted->align || wanted->align <= bucket_align(large_class_size(size)));
}

void *large_take_at_hand(const struct block_request *wanted)
{
    void *block;

    if (!fits_a_class(wanted) ||
        !large_pop_unmarked(kmem_thread_place(), wanted->buckets, wanted->size, &block))
        return NULL;
    return hand_over(block, wanted->gfp);
}

/* The first block of a class is an extent, so that a size which is used once makes no cache. */
static bool is_first_of_its_class(struct kmem_buckets *buckets, size_t size)
{
    const uint64_t bit = (uint64_t)1 << large_class(size);

    return !(atomic_fetch_or(&buckets->large_asked, bit) & bit);
}

static struct cache *class_for(const struct block_request *wanted)
{
    struct kmem_buckets *const buckets = wanted->buckets;

    if (!fits_a_class(wanted))
        return NULL;
    if (!buckets->large[large_class(wanted->size)] &&
        (is_first_of_its_class(buckets, wanted->size) || set_wants_extents(&buckets->set)))
        return NULL;
    return buckets_large_cache(buckets, wanted->size);
}

/* Works on a copy of the request, which may yet go to an extent. */
static void *take_from_class(struct request request, struct cache *cache)
{
    const gfp_t gfp = request.gfp;

    request.cache = cache;
    request.gfp = (gfp & ~__GFP_ZERO) | (gfp & GFP_NOWAIT ? __GFP_NOWARN : 0);
    if (!cache_alloc(&request))
        return NULL;
    void *const block = request.batch.objects[0];
    if (map_get(block) & MAP_LARGE)
        return hand_over(block, gfp);
    /* It is sampled, and the program gets a stand-in, which has no slab of its own. */
    return gfp & __GFP_ZERO ? memset(block, 0, layout_of(cache)->size) : block;
}

void *large_alloc(const struct block_request *wanted, struct request *request)
{
    struct cache *const cache = class_for(wanted);
    void *const block = cache ? take_from_class(*request, cache) : NULL;

    /* GFP_NOWAIT makes no slab, but may have any pages that are mapped already. */
    if (block || (cache && request_may_map(request)))
        return block;
    return extents_alloc(wanted, request);
}
