/* SPDX-License-Identifier: MIT */
#include "slab/life.h"

#include "base/lockdep.h"
#include "base/testpoint.h"
#include "debug/fault.h"
#include "debug/inspect.h"
#include "object/freeptr.h"
#include "options/options.h"
#include "os/process.h"
#include "page/meta.h"
#include "page/pages.h"
#include "slab/node.h"
#include "slab/order.h"

#include <string.h>

/* From this size on, one slab more that is resident before its use is little to a cache. */
#define PREFAULT_CACHE_BYTES (512 * KIB)
#define PREFAULT_BYTES (128 * KIB)

static atomic_size_t accounted_bytes;

void slab_cache_init(struct slab_cache *cache, struct kmem_cache_node *nodes)
{
    const struct layout *const layout = &cache->layout;

    cache->nodes = nodes;
    for (unsigned node = 0; node < node_count; node++) {
        lock_init(&nodes[node].lock, RANK_NODE);
        for (size_t bin = 0; bin < BINS; bin++)
            list_init(&nodes[node].partial[bin]);
        list_init(&nodes[node].empty);
        roll_init(&nodes[node].all);
    }
    cache->spreads =
        node_count > 1 && ((layout->flags & SLAB_MEM_SPREAD) || topology_interleaves());
    cache->min_order = order_smallest(layout);
    cache->order = order_best(layout);
    cache->order_grows = is_constructed(cache) || layout->record ||
                         (layout->flags & (SLAB_FREELIST_RANDOM | SLAB_CACHE_DMA));
    cache->min_partial = max_size(1, min_size(8, MIB / (page_size << cache->order)));
    cache->cpu_partial = min_size(4, 512 * KIB / (page_size << cache->order));
    if (cache->large) /* its free pages can serve any size */
        cache->min_partial = cache->cpu_partial = 0;
    cache->defrag_ratio = 1;
}

bool slab_charge_budget(size_t bytes)
{
    const size_t budget = peek(&options.budget);
    size_t used = peek(&accounted_bytes);
    do {
        if (budget && used + bytes > budget)
            return false;
    } while (!atomic_compare_exchange_weak(&accounted_bytes, &used, used + bytes));
    return true;
}

void slab_refund_budget(size_t bytes)
{
    accounted_bytes -= bytes;
}

static void refund_budget(const struct slab_cache *cache, size_t bytes)
{
    if (cache->layout.flags & SLAB_ACCOUNT)
        slab_refund_budget(bytes);
}

size_t slab_accounted_bytes(void)
{
    return accounted_bytes;
}

static enum shortage obtain_pages(struct slab *slab, size_t bytes, unsigned flags)
{
    const struct slab_cache *const cache = slab->cache;
    const bool locked = cache->layout.flags & SLAB_CACHE_DMA;

    if ((cache->layout.flags & SLAB_ACCOUNT) && !slab_charge_budget(bytes))
        return SHORT_OF_BUDGET;
    const struct pages pages = pages_alloc(slab_arena(cache, slab->node), bytes, 0, flags);
    char *const start = pages.start;
    if (start && (!locked || os_pin(start, bytes))) {
        slab->start = start;
        poke(&slab->holder, pages.zeroed ? HOLDER_NONE_YET : HOLDER_LIBRARY);
        slab->bytes = (uint32_t)bytes;
        return SHORT_OF_NOTHING;
    }
    if (start)
        pages_free(start, bytes, false);
    refund_budget(cache, bytes);
    return start ? SHORT_OF_MEMLOCK : SHORT_OF_MEMORY;
}

static size_t next_order(const struct slab_cache *cache, unsigned node)
{
    const size_t order = peek(&cache->order);

    if (!peek(&cache->order_grows))
        return order;
    return min_size(order, cache->min_order + peek(&cache->nodes[node].slabs));
}

size_t slab_next_bytes(const struct slab_cache *cache, unsigned node)
{
    const size_t budget = peek(&options.budget);
    const size_t least = cache->large ? cache->layout.stride : page_size << cache->min_order;

    if ((cache->layout.flags & SLAB_ACCOUNT) && budget && peek(&accounted_bytes) + least > budget)
        return 0;
    return cache->large ? least : page_size << next_order(cache, node);
}

static enum shortage obtain_largest(struct slab *slab, unsigned flags)
{
    struct slab_cache *const cache = slab->cache;

    if (cache->large)
        return obtain_pages(slab, cache->layout.stride, flags);
    size_t order = next_order(cache, slab->node);
    enum shortage shortage = obtain_pages(slab, page_size << order, flags);
    while (shortage && order-- > cache->min_order) {
        shortage = obtain_pages(slab, page_size << order, flags);
        if (!shortage)
            tally(&cache->counters[KMEM_COUNT_ORDER_FALLBACK], 1);
    }
    return shortage;
}

void slab_destruct(const struct slab *slab, struct range objects, uint64_t absent)
{
    struct slab_cache *const cache = slab->cache;

    if (!cache->dtor && !cache->layout.record)
        return;
    const int cancel_state = call_out_begin();
    for (size_t index = objects.first; index < objects.end; index++) {
        void *const object = slab_object(slab, index);

        /* The last chance to notice a write after free. */
        if (cache->layout.record && inspect_check(&cache->layout, object))
            fault_stop();
        if (cache->dtor && !object_is_on(slab, index, absent)) {
            sanitizer_allow(object, cache->layout.size);
            cache->dtor(object, cache->context);
        }
    }
    call_out_end(cancel_state);
}

static bool construct_one(const struct slab_cache *cache, void *object)
{
    if (cache->try_ctor)
        return cache->try_ctor(object, cache->context) == 0;
    if (cache->ctor)
        cache->ctor(object, cache->context);
    else if (cache->plain_ctor)
        cache->plain_ctor(object);
    else if (cache->dtor)
        memset(object, 0, cache->layout.size);
    return true;
}

/* All of them or none: if the constructor fails, those before are destroyed again. */
static bool construct(const struct slab *slab, struct range objects)
{
    const struct slab_cache *const cache = slab->cache;
    size_t index = objects.first;

    if (!is_constructed(cache) && !cache->layout.record)
        return true;
    const int cancel_state = call_out_begin();
    for (; index < objects.end && construct_one(cache, slab_object(slab, index)); index++) {
        if (cache->layout.record)
            inspect_init(&cache->layout, slab_object(slab, index));
    }
    call_out_end(cancel_state);
    if (index < objects.end)
        slab_destruct(slab, (struct range){objects.first, index}, 0);
    return index == objects.end;
}

/*
 * Links the uncarved objects, each at a uniformly random place: at the head, or behind one of those
 * before it. That makes every order equally likely, with no array on the side.
 */
static void link_at_random(struct slab *slab)
{
    const struct freeptr_key *const key = &slab->cache->layout.freeptr;
    const size_t first = slab->carved, count = slab->carve_end - first;
    const uint64_t seed = os_random();
    void *head = NULL;

    for (size_t i = 0; i < count; i++) {
        void *const object = slab_object(slab, first + i);
        const size_t place = random_at(seed, i) % (i + 1);

        if (place == i) {
            freeptr_set(key, object, head);
            head = object;
        } else {
            freeptr_set(key, object, freeptr_get(key, slab_object(slab, first + place)));
            freeptr_set(key, slab_object(slab, first + place), object);
        }
    }
    slab->carved = slab->carve_end;
    slab_put(slab, slab_chain(slab, head), 0);
}

/* Absent parts are not resident, and must not be counted as if they were. */
static size_t give_up_pages(const struct slab *slab)
{
    const uint64_t absent = slab->unpurged ? 0 : slab->absent;
    size_t purged = 0;

    sanitizer_forbid(slab->start, slab->bytes);
    if (slab->cache->layout.flags & SLAB_CACHE_DMA)
        os_unpin(slab->start, slab->bytes);
    for (uint64_t left = parts_mask(all_parts(slab)) & ~absent; left;) {
        const struct range run = parts_take_run(&left);

        purged += pages_free(parts_start(slab, run), parts_bytes(slab, run), slab->stale);
    }
    for (uint64_t left = absent; left;) {
        const struct range run = parts_take_run(&left);

        pages_free_purged(parts_start(slab, run), parts_bytes(slab, run));
    }
    refund_budget(slab->cache, slab->bytes);
    return purged;
}

/*
 * Slabs are aligned, so the first objects of all caches and threads would compete for the same sets
 * of the processor's caches and TLB: those of a thread's first slab start at a random place. A busy
 * cache spreads by itself, and takes the page faults of its small objects in one call.
 */
static void plan_carving(struct slab *slab, bool will_fill)
{
    const struct slab_cache *const cache = slab->cache;
    const bool is_reused = peek(&slab->holder) != HOLDER_NONE_YET; /* so its pages are there */

    slab->objects = slab->carve_end = (uint32_t)layout_objects(&cache->layout, slab->bytes);
    if (!will_fill)
        slab->colour = (uint32_t)((uint128)mix_bits((uintptr_t)slab->start) * slab->objects >> 64);
    else if (cache->layout.stride <= page_size / 2 &&
             peek(&cache->nodes[slab->node].bytes) >= max_size(PREFAULT_CACHE_BYTES, slab->bytes) &&
             (is_reused || os_populate(slab->start, min_size(slab->bytes, PREFAULT_BYTES))))
        slab->worn =
            (uint32_t)layout_objects(&cache->layout, min_size(slab->bytes, PREFAULT_BYTES));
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

static void enter_in_map(const struct slab *slab)
{
    const char *const marked = (const char *)slab + (slab->cache->large ? MAP_LARGE : 0);
    const size_t head = slab->cache->large ? (size_t)1 << MAP_PAGE_SHIFT : 0;

    map_set(slab->start, head, marked, slab->cache->slot);
    map_set(slab->start + head, slab->bytes - head, marked, slab->cache->slot);
}

enum shortage slab_create(struct slab_cache *cache, unsigned node, bool will_fill,
                          struct slab **created)
{
    /* Programs touch the start of each object, but may leave the rest of a large one alone. */
    const bool dense = will_fill && cache->layout.stride <= page_size;
    struct slab *const slab = meta_alloc(sizeof(*slab), true);

    if (!slab)
        return SHORT_OF_MEMORY;
    *slab = (struct slab){.cache = cache, .node = (uint8_t)node};
    enum shortage shortage = obtain_largest(slab, PAGES_MAY_MAP | (dense ? PAGES_DENSE : 0));
    if (!shortage) {
        plan_carving(slab, will_fill);
        sanitizer_allow(slab->start, slab->bytes);
        if (!construct(slab, (struct range){0, slab->objects})) {
            give_up_pages(slab);
            shortage = SHORT_OF_CONSTRUCTOR;
        }
    }
    if (shortage) {
        meta_free(slab, sizeof(*slab));
        return shortage;
    }
    slab->state.word = slab_counters(slab->objects, slab->objects, true);
    if (cache->layout.flags & SLAB_FREELIST_RANDOM)
        link_at_random(slab);
    count_slab(slab, 1);
    enter_in_map(slab);
    node_enrol(slab);
    *created = slab;
    return SHORT_OF_NOTHING;
}

size_t slab_restore(struct slab *slab)
{
    const struct range run = slab_next_absent(slab);
    const bool was_unpurged = slab->unpurged;

    PAUSE(PAUSE_RESTORE);
    slab->unpurged =
        true; /* a constructor that fails, or a fork, leaves the run absent and written */
    if (!construct(slab, objects_on(slab, run)))
        return 0;
    slab->unpurged = was_unpurged;
    slab_reopen(slab);
    if (slab->cache->layout.flags & SLAB_FREELIST_RANDOM)
        link_at_random(slab);
    return parts_bytes(slab, run);
}

static size_t release(struct slab *slab)
{
    struct slab_cache *const cache = slab->cache;

    sanitizer_acquire(slab);
    slab_destruct(slab, (struct range){0, slab->objects}, slab->absent);
    map_set(slab->start, slab->bytes, NULL, 0);
    const size_t purged = give_up_pages(slab);
    if (slab->absent)
        slab_set_absent(slab, 0);
    count_slab(slab, SIZE_MAX);
    meta_free(slab, sizeof(*slab));
    cache->retired_count--; /* last: at zero a destroyed cache may be freed */
    return purged;
}

static void release_after_grace(struct rcu_work *work, bool as_helper)
{
    struct slab *const slab = container_of(work, struct slab, rcu);

    (void)as_helper;
    slab->stale |= slab->shrinks != slab->cache->shrinks; /* it has missed that shrink's purge */
    release(slab);
}

void slabs_release(struct slab_cache *cache, struct sweep *sweep)
{
    const bool typesafe = cache->layout.flags & SLAB_TYPESAFE_BY_RCU;

    if (!sweep->releases || !cache->retired)
        return;
    for (struct slab *slab = atomic_exchange(&cache->retired, NULL), *next; slab; slab = next) {
        next = slab->next_retired;
        /* A TYPESAFE slab misses the purge that ends a shrink, so it sees to its own. */
        slab->stale = (sweep->purges && sweep->work) || (typesafe && sweep->hand == HAND_SHRINK);
        sweep_spend(sweep, WORK_PER_SLAB + (cache->dtor ? slab->objects : 0) +
                               (slab->stale ? slab->bytes / page_size * WORK_PER_PAGE : 0));
        if (typesafe) {
            sweep->promised += slab->bytes;
            slab->shrinks = cache->shrinks;
            slab->rcu = (struct rcu_work){
                .finish = release_after_grace, .owner = cache, .bytes = slab->bytes};
            rcu_defer(&slab->rcu);
        } else {
            sweep->purged += release(slab);
        }
    }
}

void slab_release_retired(struct slab_cache *cache)
{
    slabs_release(cache, &(struct sweep){.releases = true});
}

bool slabs_release_empty(struct slab_cache *cache, unsigned node, struct sweep *sweep)
{
    bool finished;

    do {
        finished = node_retire_empty(cache, node, sweep);
        slabs_release(cache, sweep);
    } while (!finished && sweep->work);
    return finished;
}
