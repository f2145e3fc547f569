/* SPDX-License-Identifier: MIT */
#include "slab/life.h"

#include "base/lockdep.h"
#include "base/testpoint.h"
#include "debug/fault.h"
#include "debug/inspect.h"
#include "options/options.h"
#include "os/process.h"
#include "page/meta.h"
#include "page/purge.h"
#include "slab/budget.h"
#include "slab/node.h"
#include "slab/order.h"

#include <string.h>

struct bound budget;
in_hand_count budget_in_hand;

static atomic_size_t bytes_ever_made;
static __thread unsigned own_in_hand;

OPAQUE static void count_in_hand(struct slab_cache *cache, uint64_t change)
{
    own_in_hand += (uint32_t)change;
    cache->in_hand += change;
    if (is_accounted(cache))
        budget_in_hand += change;
}

void in_hand_begin(struct slab_cache *cache)
{
    count_in_hand(cache, ((uint64_t)1 << 32) + 1);
}

void in_hand_end(struct slab_cache *cache)
{
    count_in_hand(cache, UINT64_MAX);
}

/* The low half is negative in the child of a fork that a constructor or destructor has made. */
OPAQUE bool in_hand_is_worth_waiting(uint64_t count)
{
    return (int32_t)count > 0 && !own_in_hand;
}

void slab_cache_init(struct slab_cache *cache, struct kmem_cache_node *nodes)
{
    const struct layout *const layout = &cache->layout;

    cache->nodes = nodes;
    for (struct kmem_cache_node *node = nodes; node < nodes + node_count; node++) {
        lock_init(&node->lock, RANK_NODE);
        for (size_t bin = 0; bin < BINS; bin++)
            list_init(&node->bins[bin]);
        list_init(&node->unswept);
        roll_init(&node->all);
        if (layout->flags & SLAB_FREELIST_RANDOM)
            node->random = os_random();
    }
    cache->spreads =
        node_count > 1 && ((layout->flags & SLAB_MEM_SPREAD) || topology_interleaves());
    cache->min_order = order_smallest(layout);
    cache->order = order_best(layout);
    cache->order_grows = is_constructed(cache) || layout->record ||
                         (layout->flags & (SLAB_FREELIST_RANDOM | SLAB_CACHE_DMA));
    if (!cache->large) { /* whose free pages can serve any size */
        const size_t bytes = max_size(SMALL_SLAB, page_size << cache->order);

        cache->min_partial = max_size(1, MIN_PARTIAL * SMALL_SLAB / bytes);
        cache->cpu_partial = CPU_PARTIAL * SMALL_SLAB / bytes;
    }
    cache->defrag_ratio = 1;
}

/* Whether an object lies on `parts`, and on no absent one. */
static bool is_among(const struct slab *slab, size_t index, uint64_t parts)
{
    return object_is_on(slab, index, parts) && !object_is_on(slab, index, peek(&slab->absent));
}

/* Destroys the objects on `parts` that come before `end`, and returns how many. */
static size_t destruct(const struct slab *slab, uint64_t parts, size_t end)
{
    struct slab_cache *const cache = slab->cache;
    size_t count = 0;

    if (!cache->dtor && !cache->layout.record)
        return 0;
    const int cancel_state = call_out_begin();
    for (size_t index = 0; index < end; index++) {
        void *const object = slab_object(slab, index);

        if (!is_among(slab, index, parts))
            continue;
        count++;
        /* The last chance to notice a write after free. */
        if (cache->layout.record && inspect_check(&cache->layout, object))
            fault_stop();
        if (cache->dtor) {
            sanitizer_allow(object, cache->layout.size);
            cache->dtor(object, cache->context);
        }
    }
    call_out_end(cancel_state);
    return count;
}

static bool construct_one(struct slab_cache *cache, void *object)
{
    if (cache->try_ctor && cache->try_ctor(object, cache->context) != 0)
        return false;
    if (cache->ctor)
        cache->ctor(object, cache->context);
    else if (cache->plain_ctor)
        cache->plain_ctor(object);
    else if (cache->dtor && !cache->try_ctor)
        memset(object, 0, cache->layout.size);
    if (cache->layout.record)
        inspect_init(&cache->layout, object);
    return true;
}

/* All the objects on `parts` or none: if the constructor fails, those before are destroyed. */
static bool construct(const struct slab *slab, uint64_t parts)
{
    size_t index = 0;

    if (!is_constructed(slab->cache) && !slab->cache->layout.record)
        return true;
    const int cancel_state = call_out_begin();
    while (index < slab->objects &&
           (!is_among(slab, index, parts) || construct_one(slab->cache, slab_object(slab, index))))
        index++;
    call_out_end(cancel_state);
    if (index < slab->objects)
        destruct(slab, parts, index);
    return index == slab->objects;
}

static size_t descriptor_bytes(size_t objects)
{
    return offsetof(struct slab, bits) + (objects + 63) / 64 * sizeof(uint64_t);
}

/* Frees absent parts as clean pages, so that they are not counted as resident. */
static size_t give_up_pages(const struct slab *slab, bool purges)
{
    const uint64_t clean = slab->unpurged ? 0 : slab->absent;
    size_t purged = 0;

    sanitizer_forbid(slab->start, slab->bytes);
    if (slab->cache->layout.flags & SLAB_CACHE_DMA)
        os_unpin(slab->start, slab->bytes);
    for (uint64_t left = all_parts(slab) & ~clean; left;) {
        const struct range run = take_run(&left);

        purged += pages_free(run_start(slab, run), run_bytes(slab, run), purges);
    }
    for (uint64_t left = clean; left;) {
        const struct range run = take_run(&left);

        pages_free_purged(run_start(slab, run), run_bytes(slab, run));
    }
    return purged;
}

/* Whether the pages of a new slab can wait until their objects are needed. */
static bool starts_absent(const struct slab_cache *cache)
{
    return !is_constructed(cache) && !cache->layout.record && !cache->large &&
           !(cache->layout.flags & (SLAB_ACCOUNT | SLAB_CACHE_DMA)) && !options.huge_pages_always;
}

/*
 * Slabs are aligned, so the first objects of all caches would compete for the same sets of the
 * processor's caches and TLB. The first slab of a cache therefore starts at a random place.
 */
static enum shortage obtain_pages(struct slab *slab)
{
    const struct slab_cache *const cache = slab->cache;
    const bool is_first = !peek(&node_of(slab)->slabs);
    /* Programs touch the start of each object, but may leave the rest of a large one alone. */
    const bool is_dense = !is_first && cache->layout.stride <= page_size;
    const struct pages pages = pages_alloc(slab_arena(cache, slab->node), slab->bytes, 0,
                                           PAGES_MAY_MAP | (is_dense ? PAGES_DENSE : 0));

    if (!pages.start)
        return SHORT_OF_MEMORY;
    if ((cache->layout.flags & SLAB_CACHE_DMA) && !os_pin(pages.start, slab->bytes)) {
        pages_free(pages.start, slab->bytes, false);
        return SHORT_OF_MEMLOCK;
    }
    slab->start = pages.start;
    if (is_first)
        slab->colour = (uint32_t)(mix_bits((uintptr_t)pages.start) % slab->objects);
    poke(&slab->holder, pages.zeroed ? HOLDER_NONE_YET : HOLDER_LIBRARY);
    const size_t parts = count_bits(all_parts(slab)), clean = pages.clean_bytes >> part_shift(slab);
    if (clean && starts_absent(cache))
        parts_set_absent(slab, range_mask((struct range){parts - clean, parts}));
    else
        tally(&growth_clock, pages.clean_bytes);
    return SHORT_OF_NOTHING;
}

/* `sign` is 1, or -1 as a size_t. */
static void count_slab(const struct slab *slab, size_t sign)
{
    struct kmem_cache_node *const node = node_of(slab);

    tally(&node->slabs, sign);
    tally(&node->objects, sign * slab->objects);
    tally(&node->dropped, sign * peek(&slab->dropped));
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

/* The budget has been charged. */
static enum shortage build(struct slab_cache *cache, unsigned node, size_t bytes)
{
    const uint32_t objects = (uint32_t)layout_objects(&cache->layout, bytes);
    struct slab *const slab = meta_zalloc(descriptor_bytes(objects), true);

    if (!slab)
        return SHORT_OF_MEMORY;
    slab->cache = cache;
    slab->bytes = (uint32_t)bytes;
    slab->objects = objects;
    slab->node = (uint8_t)node;
    slab->bin = NO_BIN;
    poke(&slab->dropped, objects);
    enum shortage shortage = obtain_pages(slab);
    if (!shortage) {
        sanitizer_allow(slab->start, bytes);
        if (!construct(slab, all_parts(slab))) {
            give_up_pages(slab, false);
            shortage = SHORT_OF_CONSTRUCTOR;
        }
    }
    if (shortage) {
        meta_free(slab, descriptor_bytes(objects));
        return shortage;
    }
    count_slab(slab, 1);
    enter_in_map(slab);
    node_enrol(slab);
    return SHORT_OF_NOTHING;
}

static enum shortage create_of_size(struct slab_cache *cache, unsigned node, size_t bytes)
{
    enum shortage shortage = SHORT_OF_BUDGET;

    if (!budget_has_room(cache, bytes))
        return shortage;
    in_hand_begin(cache);
    if (budget_charge(cache, bytes) && (shortage = build(cache, node, bytes)))
        budget_refund(cache, bytes);
    in_hand_end(cache);
    return shortage;
}

static size_t smallest_bytes(const struct slab_cache *cache)
{
    return cache->large ? cache->layout.stride : page_size << cache->min_order;
}

static size_t best_bytes(const struct slab_cache *cache, unsigned node)
{
    const size_t order = peek(&cache->order);

    if (cache->large)
        return cache->layout.stride;
    if (!peek(&cache->order_grows))
        return page_size << order;
    return page_size << min_size(order, cache->min_order + peek(&cache->nodes[node].slabs));
}

size_t slab_next_bytes(const struct slab_cache *cache, unsigned node)
{
    return budget_has_room(cache, smallest_bytes(cache)) ? best_bytes(cache, node) : 0;
}

/*
 * Constructors are slow. So if a cache needs a new slab soon after it has released one, it keeps
 * its empty slabs from then on, until a sweep finds one stale.
 */
static void note_recurrence(struct slab_cache *cache, size_t bytes)
{
    const size_t released_at = peek(&cache->released_at);
    const size_t made = atomic_fetch_add(&bytes_ever_made, bytes);

    if (released_at && made - released_at < IDLE_BYTES && is_constructed(cache) &&
        !peek(&cache->min_partial_is_set))
        poke(&cache->recurs, true);
}

enum shortage slab_create(struct slab_cache *cache, unsigned node)
{
    size_t bytes = best_bytes(cache, node);

    note_recurrence(cache, bytes);
    enum shortage shortage = create_of_size(cache, node, bytes);
    while (shortage && shortage != SHORT_OF_CONSTRUCTOR && bytes > smallest_bytes(cache)) {
        shortage = create_of_size(cache, node, bytes /= 2);
        if (!shortage)
            tally(&cache->counters[KMEM_COUNT_ORDER_FALLBACK], 1);
    }
    return shortage;
}

/* Returns the bytes that the system has taken. */
static size_t purge_moving(struct slab *slab)
{
    size_t purged = 0;

    for (uint64_t left = slab->moving; left;) {
        const struct range run = take_run(&left);

        if (pages_purge_held(run_start(slab, run), run_bytes(slab, run)))
            purged += run_bytes(slab, run);
        else
            slab->unpurged = true;
    }
    budget_refund(slab->cache, parts_bytes(slab, slab->moving));
    return purged;
}

size_t slab_give_back_moving(struct slab *slab, struct sweep *sweep)
{
    sanitizer_acquire(slab);
    sweep_spend(sweep, destruct(slab, slab->moving, slab->objects) * WORK_PER_MISS);
    const size_t purged = purge_moving(slab);
    sanitizer_release(slab);
    return purged;
}

enum shortage slabs_restore(struct slab_cache *cache, unsigned node)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];

    if (!is_constructed(cache) || !peek(&lists->dropped))
        return SHORT_OF_SLABS;
    lock_acquire(&lists->lock);
    struct slab *const slab = node_choose(lists, true, 0);
    if (slab && slab_at_hand(slab, pair_read(&slab->state).word)) { /* another thread was first */
        lock_release(&lists->lock);
        return SHORT_OF_NOTHING;
    }
    const uint64_t parts = slab ? budget_charge_absent(slab, SIZE_MAX) : 0;
    if (parts) {
        in_hand_begin(cache);
        parts_set_absent(slab, slab->absent & ~parts);
        slab->moving = parts;
        slab_refile(slab);
    }
    lock_release(&lists->lock);
    if (!parts)
        return SHORT_OF_SLABS;
    PAUSE(PAUSE_RESTORE);
    tally(&growth_clock, parts_bytes(slab, parts));
    const bool is_built = construct(slab, parts);
    if (!is_built)
        purge_moving(slab);
    lock_acquire(&lists->lock);
    parts_stop_moving(slab, is_built);
    slab_refile(slab);
    lock_release(&lists->lock);
    in_hand_end(cache);
    return is_built ? SHORT_OF_NOTHING : SHORT_OF_CONSTRUCTOR;
}

static void release(struct slab *slab, bool purges, struct sweep *sweep)
{
    struct slab_cache *const cache = slab->cache;
    const size_t resident = slab->bytes - parts_bytes(slab, slab->absent);

    sanitizer_acquire(slab);
    if (slab->moving) { /* in the child of a fork, by a thread that is gone */
        slab->unpurged = true;
        parts_stop_moving(slab, false);
    }
    sweep_spend(sweep, destruct(slab, all_parts(slab), slab->objects) * WORK_PER_MISS);
    map_set(slab->start, slab->bytes, NULL, 0);
    const size_t purged = give_up_pages(slab, purges);
    budget_refund(cache, resident);
    sweep->purged += purged;
    sweep->kept += purges ? 0 : resident;
    sweep_spend(sweep, WORK_PER_SLAB + work_to_purge(purged));
    parts_set_absent(slab, 0);
    count_slab(slab, SIZE_MAX);
    meta_free(slab, descriptor_bytes(slab->objects));
}

static void release_after_grace(struct rcu_work *work, bool as_helper)
{
    struct slab *const slab = container_of(work, struct slab, rcu);
    struct slab_cache *const cache = slab->cache;
    struct sweep sweep = sweep_all();

    (void)as_helper;
    release(slab, true, &sweep);
    cache->retired_count--; /* last: at zero a destroyed cache may be freed */
}

void slab_release(struct slab *slab, bool purges, struct sweep *sweep)
{
    struct slab_cache *const cache = slab->cache;

    if (cache->layout.flags & SLAB_TYPESAFE_BY_RCU) {
        sweep->promised += slab->bytes - parts_bytes(slab, slab->absent);
        sweep_spend(sweep, WORK_PER_SLAB);
        slab->rcu =
            (struct rcu_work){.finish = release_after_grace, .owner = cache, .bytes = slab->bytes};
        rcu_defer(&slab->rcu);
        return;
    }
    if (!purges)
        poke(&cache->released_at, peek(&bytes_ever_made));
    release(slab, purges, sweep);
    cache->retired_count--;
}
