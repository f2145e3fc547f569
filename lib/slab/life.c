/* SPDX-License-Identifier: MIT */
#include "slab/life.h"

#include "base/options.h"
#include "debug/fault.h"
#include "debug/inspect.h"
#include "object/freeptr.h"
#include "os/process.h"
#include "page/meta.h"
#include "page/pages.h"
#include "slab/node.h"
#include "slab/order.h"

#include <string.h>

/* From this size on, the unused end of a huge page is a small part of a cache. */
#define HUGE_CACHE_BYTES (128 * MIB)

static atomic_size_t accounted_bytes;

static bool is_constructed(const struct slab_cache *cache)
{
    return cache->ctor || cache->plain_ctor;
}

void slab_cache_init(struct slab_cache *cache, struct kmem_cache_node *nodes)
{
    const struct layout *const layout = &cache->layout;

    cache->nodes = nodes;
    for (unsigned node = 0; node < node_count; node++) {
        list_init(&nodes[node].partial);
        list_init(&nodes[node].empty);
        list_init(&nodes[node].all);
    }
    cache->spreads =
        node_count > 1 && ((layout->flags & SLAB_MEM_SPREAD) || topology_interleaves());
    cache->min_order = order_smallest(layout);
    cache->order = order_best(layout);
    cache->order_grows = is_constructed(cache) || cache->dtor || layout->record ||
                         (layout->flags & (SLAB_FREELIST_RANDOM | SLAB_CACHE_DMA));
    cache->min_partial = max_size(1, min_size(8, MIB / (page_size << cache->order)));
    cache->cpu_partial = min_size(4, 512 * KIB / (page_size << cache->order));
    cache->defrag_ratio = 1;
}

static bool charge_budget(const struct slab_cache *cache, size_t bytes)
{
    if (!(cache->layout.flags & SLAB_ACCOUNT))
        return true;
    const size_t budget = peek(&options.budget);
    size_t used = peek(&accounted_bytes);
    do {
        if (budget && used + bytes > budget)
            return false;
    } while (!atomic_compare_exchange_weak(&accounted_bytes, &used, used + bytes));
    return true;
}

static void refund_budget(const struct slab_cache *cache, size_t bytes)
{
    if (cache->layout.flags & SLAB_ACCOUNT)
        accounted_bytes -= bytes;
}

size_t slab_accounted_bytes(void)
{
    return accounted_bytes;
}

static enum shortage obtain_pages(struct slab *slab, size_t bytes, unsigned flags)
{
    const struct slab_cache *const cache = slab->cache;
    const bool locked = cache->layout.flags & SLAB_CACHE_DMA;

    if (!charge_budget(cache, bytes))
        return SHORT_OF_BUDGET;
    char *const start = pages_alloc(ARENA_OF(slab->node, locked), bytes, flags).start;
    if (start && (!locked || os_pin(start, bytes))) {
        slab->start = start;
        slab->bytes = (uint32_t)bytes;
        return SHORT_OF_NOTHING;
    }
    if (start)
        pages_free(start, bytes, false);
    refund_budget(cache, bytes);
    return start ? SHORT_OF_MEMLOCK : SHORT_OF_MEMORY;
}

/* Programs touch at least the start of an object, but may leave most of a large one alone. */
static unsigned page_flags(const struct slab *slab, bool will_fill)
{
    const struct slab_cache *const cache = slab->cache;

    if (!will_fill || cache->layout.stride > 2 * page_size)
        return PAGES_MAY_MAP;
    return PAGES_MAY_MAP | PAGES_DENSE |
           (peek(&cache->nodes[slab->node].bytes) >= HUGE_CACHE_BYTES ? PAGES_HUGE : 0);
}

static enum shortage obtain_largest(struct slab *slab, unsigned flags)
{
    struct slab_cache *const cache = slab->cache;
    size_t order = peek(&cache->order);

    if (peek(&cache->order_grows))
        order = min_size(order, cache->min_order + peek(&cache->nodes[slab->node].slabs));
    enum shortage shortage = obtain_pages(slab, page_size << order, flags);
    while (shortage && order-- > cache->min_order) {
        shortage = obtain_pages(slab, page_size << order, flags);
        if (!shortage)
            tally(&cache->counters[KMEM_COUNT_ORDER_FALLBACK], 1);
    }
    return shortage;
}

static void prepare_objects(const struct slab *slab)
{
    const struct slab_cache *const cache = slab->cache;

    sanitizer_allow(slab->start, slab->bytes);
    if (cache->dtor && !is_constructed(cache))
        memset(slab->start, 0, slab->bytes);
    if (!is_constructed(cache) && !cache->layout.record)
        return;
    for (size_t index = 0; index < slab->objects; index++) {
        void *const object = slab_object(slab, index);

        if (cache->ctor)
            cache->ctor(object, cache->context);
        else if (cache->plain_ctor)
            cache->plain_ctor(object);
        if (cache->layout.record)
            inspect_init(&cache->layout, object);
    }
}

/*
 * Inserts each object at a uniformly random place: at the head, or behind one of those before it.
 * That makes every order equally likely, with no array on the side.
 */
static void *link_at_random(struct slab *slab)
{
    const struct freeptr_key *const key = &slab->cache->layout.freeptr;
    const uint64_t seed = os_random();
    void *head = NULL;

    for (size_t index = 0; index < slab->objects; index++) {
        void *const object = slab_object(slab, index);
        const size_t place = random_at(seed, index) % (index + 1);

        if (place == index) {
            freeptr_set(key, object, head);
            head = object;
        } else {
            freeptr_set(key, object, freeptr_get(key, slab_object(slab, place)));
            freeptr_set(key, slab_object(slab, place), object);
        }
    }
    slab->carved = slab->objects;
    return head;
}

/* `sign` is 1, or -1 as a size_t. */
static void count_slab(const struct slab *slab, size_t sign)
{
    struct kmem_cache_node *const node = &slab->cache->nodes[slab->node];

    tally(&node->slabs, sign);
    tally(&node->objects, sign * slab->objects);
    tally(&node->bytes, sign * slab->bytes);
    tally(&slab->cache->counters[sign == 1 ? KMEM_COUNT_SLAB_ALLOC : KMEM_COUNT_SLAB_FREE], 1);
}

enum shortage slab_create(struct slab_cache *cache, unsigned node, bool will_fill,
                          struct slab **created)
{
    struct slab *const slab = meta_alloc(sizeof(*slab), true);

    if (!slab)
        return SHORT_OF_MEMORY;
    *slab = (struct slab){.cache = cache, .node = (uint8_t)node};
    const enum shortage shortage = obtain_largest(slab, page_flags(slab, will_fill));
    if (shortage) {
        meta_free(slab, sizeof(*slab));
        return shortage;
    }
    slab->objects = (uint32_t)layout_objects(&cache->layout, slab->bytes);
    /*
     * Slabs are aligned, so the first objects of all caches and threads would compete for the same
     * sets of the processor's caches and TLB. A busy cache spreads by itself.
     */
    if (!will_fill)
        slab->colour = (uint32_t)((uint128)mix_bits((uintptr_t)slab->start) * slab->objects >> 64);
    const int cancel_state = cancel_disable();
    prepare_objects(slab);
    cancel_restore(cancel_state);
    if (cache->layout.flags & SLAB_FREELIST_RANDOM)
        slab->state.freelist = link_at_random(slab);
    slab->state.word = slab_counters(slab->objects - slab->carved, slab->objects, true);
    count_slab(slab, 1);
    map_set(slab->start, slab->bytes, slab, cache->slot);
    node_enrol(slab);
    *created = slab;
    return SHORT_OF_NOTHING;
}

static void finish_objects(const struct slab *slab)
{
    struct slab_cache *const cache = slab->cache;

    if (!cache->dtor && !cache->layout.record)
        return;
    for (size_t index = 0; index < slab->objects; index++) {
        void *const object = slab_object(slab, index);

        /* The last chance to notice a write after free. */
        if (cache->layout.record && inspect_check(&cache->layout, object))
            fault_stop();
        if (cache->dtor) {
            sanitizer_allow(object, cache->layout.size);
            cache->dtor(object, cache->context);
        }
    }
}

static size_t release(struct slab *slab)
{
    struct slab_cache *const cache = slab->cache;

    sanitizer_acquire(slab);
    const int cancel_state = cancel_disable();
    finish_objects(slab);
    cancel_restore(cancel_state);
    sanitizer_forbid(slab->start, slab->bytes);
    map_set(slab->start, slab->bytes, NULL, 0);
    if (cache->layout.flags & SLAB_CACHE_DMA)
        os_unpin(slab->start, slab->bytes);
    const size_t bytes = pages_free(slab->start, slab->bytes, slab->stale);
    refund_budget(cache, slab->bytes);
    count_slab(slab, SIZE_MAX);
    meta_free(slab, sizeof(*slab));
    cache->retired_count--; /* last: at zero a destroyed cache may be freed */
    return bytes;
}

static void release_after_grace(struct rcu_work *work, bool as_helper)
{
    struct slab *const slab = container_of(work, struct slab, rcu);

    (void)as_helper;
    slab->stale |= slab->shrinks != slab->cache->shrinks; /* it has missed that shrink's purge */
    release(slab);
}

size_t slab_release_retired(struct slab_cache *cache, bool stale)
{
    size_t bytes = 0;

    for (struct slab *slab = atomic_exchange(&cache->retired, NULL), *next; slab; slab = next) {
        next = slab->next_retired;
        slab->stale = stale;
        if (cache->layout.flags & SLAB_TYPESAFE_BY_RCU) {
            slab->shrinks = cache->shrinks;
            slab->rcu = (struct rcu_work){.finish = release_after_grace};
            rcu_defer(&slab->rcu);
        } else {
            bytes += release(slab);
        }
    }
    return bytes;
}
