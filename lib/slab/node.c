/* SPDX-License-Identifier: MIT */
#include "slab/node.h"

#include "base/testpoint.h"
#include "debug/fault.h"
#include "object/freeptr.h"

enum place {
    ON_NO_LIST,
    ON_PARTIAL,
    ON_EMPTY
};

static enum place place_of(uint64_t counters)
{
    if ((counters & SLAB_FROZEN) || counters_inuse(counters) == counters_objects(counters))
        return ON_NO_LIST;
    return counters_inuse(counters) ? ON_PARTIAL : ON_EMPTY;
}

static struct kmem_cache_node *node_of(const struct slab *slab)
{
    return &slab->cache->nodes[slab->node];
}

static size_t uncarved(const struct slab *slab)
{
    return slab->objects - slab->carved;
}

/* The counts change under the lock, and are atomic only for those who look without it. */
static void unlist(struct slab *slab, enum place place)
{
    struct kmem_cache_node *const node = node_of(slab);
    atomic_size_t *const count = place == ON_PARTIAL ? &node->partial_count : &node->empty_count;

    if (place != ON_NO_LIST) {
        list_remove(&slab->link);
        poke(count, peek(count) - 1);
    }
}

static void retire(struct slab *slab)
{
    struct slab_cache *const cache = slab->cache;
    struct slab *newest = peek(&cache->retired);

    list_remove(&slab->all);
    cache->retired_count++;
    sanitizer_release(slab);
    do
        slab->next_retired = newest;
    while (!atomic_compare_exchange_weak(&cache->retired, &newest, slab));
}

/* Locked memory stays while the cache lives, and TYPESAFE memory while no grace period can end. */
static bool may_retire(const struct slab_cache *cache)
{
    return !(cache->layout.flags & SLAB_CACHE_DMA) &&
           !((cache->layout.flags & SLAB_TYPESAFE_BY_RCU) && rcu_is_suspended());
}

static void enlist(struct slab *slab, enum place place)
{
    struct kmem_cache_node *const node = node_of(slab);
    const size_t partial = peek(&node->partial_count), empty = peek(&node->empty_count);

    if (place == ON_PARTIAL) {
        list_add_tail(&node->partial, &slab->link);
        poke(&node->partial_count, partial + 1);
    } else if (place == ON_EMPTY) {
        /* A TYPESAFE slab would be of no use to anyone for a grace period, so it waits to decay. */
        if (partial + empty >= peek(&slab->cache->min_partial) &&
            !(slab->cache->layout.flags & (SLAB_TYPESAFE_BY_RCU | SLAB_CACHE_DMA))) {
            retire(slab);
            return;
        }
        slab->emptied_ms = clock_ms();
        list_add(&node->empty, &slab->link);
        poke(&node->empty_count, empty + 1);
    }
}

void node_enrol(struct slab *slab)
{
    struct kmem_cache_node *const node = node_of(slab);

    lock_acquire(&node->lock);
    list_add_tail(&node->all, &slab->all);
    lock_release(&node->lock);
}

static void freeze(struct slab *slab)
{
    union pair seen;

    do
        seen = pair_read(&slab->state);
    while (!pair_cmpxchg(&slab->state, seen, seen.freelist,
                         (seen.word + uncarved(slab)) | SLAB_FROZEN));
    unlist(slab, place_of(seen.word));
}

struct slab *node_take(struct slab_cache *cache, unsigned node, bool may_wait)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];

    if (peek(&lists->partial_count) + peek(&lists->empty_count) == 0 ||
        !lock_get(&lists->lock, may_wait))
        return NULL;
    struct slab *slab = list_first(&lists->partial, struct slab, link);
    if (!slab)
        slab = list_first(&lists->empty, struct slab, link);
    if (slab)
        freeze(slab);
    lock_release(&lists->lock);
    return slab;
}

void *slab_collect(struct slab *slab)
{
    const struct layout *const layout = &slab->cache->layout;
    union pair seen;

    do {
        seen = pair_read(&slab->state);
        if (!seen.freelist)
            return NULL;
    } while (
        !pair_cmpxchg(&slab->state, seen, NULL, slab_counters(slab->objects, slab->objects, true)));
    if (counters_inuse(seen.word) != uncarved(slab) || layout->record ||
        (layout->flags & SLAB_FREELIST_RANDOM))
        return seen.freelist;
    /* Every object is free. Carving them again is cheaper than following their links. */
    slab->worn = (uint32_t)max_size(slab->worn, slab->carved);
    slab->carved = 0;
    return NULL;
}

static uint64_t counters_after_put(uint64_t counters, size_t returned, unsigned flags)
{
    const bool was_full = !(counters & SLAB_FROZEN) && place_of(counters) == ON_NO_LIST;

    counters -= returned;
    if (flags & PUT_UNFREEZE)
        return counters & ~SLAB_FROZEN;
    if ((flags & PUT_ADOPT) && was_full && counters_inuse(counters))
        return counters | SLAB_FROZEN;
    return counters;
}

enum slab_put_result slab_put(struct slab *slab, struct chain chain, unsigned flags)
{
    struct layout *const layout = &slab->cache->layout;
    struct lock *const lock = &node_of(slab)->lock;
    size_t returned = chain.count + (flags & PUT_UNFREEZE ? uncarved(slab) : 0);
    enum slab_put_result result = PUT_DONE;
    bool locked = false;

    for (;;) {
        const union pair seen = pair_read(&slab->state);

        if (unlikely(chain.count &&
                     (seen.freelist == chain.tail || counters_inuse(seen.word) < returned))) {
            fault_double_free(layout, chain.tail);
            result = PUT_REFUSED;
            if (!(flags & PUT_UNFREEZE))
                break;
            returned -= chain.count;
            chain = (struct chain){0};
        }
        const uint64_t counters = counters_after_put(seen.word, returned, flags);
        const enum place from = place_of(seen.word), to = place_of(counters);

        PAUSE(flags & PUT_UNFREEZE ? PAUSE_SLAB_UNFREEZE : PAUSE_SLAB_FREE);
        if (from != to && !locked) {
            locked = lock_get(lock, !(flags & PUT_NO_WAIT));
            if (!locked)
                return PUT_WOULD_WAIT;
        }
        if (chain.count)
            freeptr_set(&layout->freeptr, chain.tail, seen.freelist);
        if (!pair_cmpxchg(&slab->state, seen, chain.count ? chain.head : seen.freelist, counters))
            continue;
        if (from != to) {
            PAUSE(PAUSE_NODE_LOCKED);
            unlist(slab, from);
            enlist(slab, to);
        } else if (counters & ~seen.word & SLAB_FROZEN) {
            result = PUT_ADOPTED;
        }
        break;
    }
    if (locked)
        lock_release(lock);
    return result;
}

size_t slab_put_objects(struct slab_cache *cache, void *const *objects, size_t count)
{
    const size_t lookahead = 8;
    size_t freed = 0;

    for (size_t i = 0; i < count;) {
        void *const first = objects[i++];
        struct slab *const slab = first ? slab_for_free(cache, first) : NULL;
        struct chain chain = {first, first, 1};

        if (!slab)
            continue;
        if (i + lookahead < count)
            __builtin_prefetch(freeptr_place(&cache->layout.freeptr, objects[i + lookahead]), 1);
        /* The same object twice ends the run, so that slab_put() sees the double free. */
        for (; i < count && slab_has_object(slab, objects[i]) && objects[i] != chain.head; i++) {
            freeptr_set(&cache->layout.freeptr, objects[i], chain.head);
            chain.head = objects[i];
            chain.count++;
        }
        if (slab_put(slab, chain, 0) == PUT_DONE)
            freed += chain.count;
    }
    return freed;
}

size_t node_retire_empty(struct slab_cache *cache, unsigned node, uint64_t age_ms, size_t most)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];
    const uint64_t now_ms = clock_ms();
    size_t count = 0;

    if (!peek(&lists->empty_count) || !may_retire(cache))
        return 0;
    lock_acquire(&lists->lock);
    for (; count < most; count++) {
        struct slab *const oldest = list_last(&lists->empty, struct slab, link);

        if (!oldest || !has_aged(oldest->emptied_ms, now_ms, age_ms))
            break;
        unlist(oldest, ON_EMPTY);
        retire(oldest);
    }
    lock_release(&lists->lock);
    return count;
}

void node_retire_all(struct slab_cache *cache, unsigned node)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];

    lock_acquire(&lists->lock);
    for (struct slab *slab; (slab = list_first(&lists->all, struct slab, all));) {
        unlist(slab, place_of(pair_read(&slab->state).word));
        retire(slab);
    }
    lock_release(&lists->lock);
}

/* One stable pass of a radix sort. */
#define DIGIT_BITS 5
static void sort_by_digit(struct list *slabs, unsigned shift)
{
    struct list buckets[1 << DIGIT_BITS];
    struct slab *slab;

    for (size_t digit = 0; digit < ARRAY_SIZE(buckets); digit++)
        list_init(&buckets[digit]);
    while ((slab = list_first(slabs, struct slab, link))) {
        list_remove(&slab->link);
        list_add_tail(&buckets[(slab->sort_key >> shift) % ARRAY_SIZE(buckets)], &slab->link);
    }
    for (size_t digit = 0; digit < ARRAY_SIZE(buckets); digit++) {
        while ((slab = list_first(&buckets[digit], struct slab, link))) {
            list_remove(&slab->link);
            list_add_tail(slabs, &slab->link);
        }
    }
}

void node_sort_partial(struct slab_cache *cache, unsigned node)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];
    size_t all_keys = 0;

    lock_acquire(&lists->lock);
    /* Frees go on meanwhile, so each key is read once. */
    list_for_each (slab, &lists->partial, struct slab, link) {
        slab->sort_key = slab->objects - counters_inuse(pair_read(&slab->state).word);
        all_keys |= slab->sort_key;
    }
    for (unsigned shift = 0; all_keys >> shift; shift += DIGIT_BITS)
        sort_by_digit(&lists->partial, shift);
    lock_release(&lists->lock);
}
