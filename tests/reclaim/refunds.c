/* SPDX-License-Identifier: MIT */
/* The budget counts pages: those that go back are refunded, and any free one serves. */
#include "support/test.h"

#include <stdatomic.h>

#define BUDGET (16 * MIB)
#define SIZE 256
#define ITEMS (BUDGET / SIZE)

static size_t fill(struct kmem_cache *cache, void **objects)
{
    return alloc_until_failure(cache, __GFP_NOWARN, objects, ITEMS);
}

TEST_MODES(refunds, give_other_types_the_pages_of_a_spike_that_has_passed)
{
    struct kmem_cache *const spike = make_cache(SIZE, mode | SLAB_ACCOUNT);
    struct kmem_cache *const other = make_cache(KIB, mode | SLAB_ACCOUNT);
    void **const objects = make_array(ITEMS), **const others = make_array(ITEMS);
    const size_t spacing = 100 * page_size() / (4 * KIB);

    kmem_set_budget(BUDGET);
    assert_count(fill(spike, objects), ==, ITEMS);
    for (size_t i = 0; i < ITEMS; i++)
        free_each(spike, objects + i, i % spacing != 0);
    const size_t count = fill(other, others);
    assert_count(count * KIB, >, BUDGET * 4 / 5);

    /* The pages are charged again as they return. */
    free_each(other, others, count / 2);
    assert_count(fill(spike, objects) * SIZE, >, count / 2 * KIB);
    const size_t resident = stats_of(spike).resident_bytes + stats_of(other).resident_bytes;
    assert_count(resident, <=, BUDGET);
    assert_count(totals_of(NUMA_NO_NODE).accounted_bytes, ==, resident);
}

static atomic_bool done;
static atomic_size_t rounds;

static void keep_house(void *cache)
{
    for (; !done; rounds++) {
        kmem_cache_shrink(cache);
        kmem_reap();
    }
}

TEST_MODES(refunds, housekeeping_makes_no_allocation_fail)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode | SLAB_ACCOUNT);
    void **const objects = make_array(ITEMS);
    struct worker *const keeper = worker_start();

    kmem_set_budget(256 * KIB);
    kmem_set_decay(0);
    const size_t count = fill(cache, objects);
    assert_count(count, ==, 256 * KIB / SIZE);
    worker_begin(keeper, keep_house, cache);
    for (size_t turn = 0; turn < 2000 || rounds < 2000; turn++) {
        void **const part = objects + turn * 37 % (count - 500);

        free_each(cache, part, 500);
        assert_count(alloc_until_failure(cache, GFP_KERNEL, part, 500), ==, 500);
    }
    done = true;
    worker_stop(keeper);
}

struct store {
    struct kmem_cache *cache;
    void **items; /* the oldest first */
    size_t evicted;
};

static size_t evict_oldest(size_t wanted, void *context)
{
    struct store *const store = context;
    const size_t count = wanted < ITEMS - store->evicted ? wanted : ITEMS - store->evicted;

    free_each(store->cache, store->items + store->evicted, count);
    store->evicted += count;
    return count;
}

/* How many of the oldest items must go before `span` bytes of them are free together. */
static size_t evictions_for(const struct store *store, size_t span)
{
    static struct {
        uintptr_t number;
        size_t freed;
    } spans[ITEMS];

    for (size_t i = 0;; i++) {
        const uintptr_t number = (uintptr_t)store->items[i] / span;
        size_t at = number % ITEMS;

        while (spans[at].freed && spans[at].number != number)
            at = (at + 1) % ITEMS;
        spans[at].number = number;
        if (++spans[at].freed == span / SIZE)
            return i + 1;
    }
}

TEST_MODES(refunds, eviction_for_another_cache_stops_soon_after_the_first_free_page)
{
    struct store store = {make_cache(SIZE, mode | SLAB_ACCOUNT | SLAB_RECLAIM_ACCOUNT),
                          make_array(ITEMS), 0};
    uint64_t seed = 1;

    kmem_set_budget(BUDGET);
    assert_count(fill(store.cache, store.items), ==, ITEMS);
    shuffle(&seed, store.items, ITEMS);
    const size_t needed = evictions_for(&store, page_size());
    cr_assert_eq(kmem_cache_add_shrinker(store.cache, evict_oldest, &store), 0);
    alloc_one(make_cache(4 * KIB, mode | SLAB_ACCOUNT));
    note("%zu of %zu items had to go, and %zu went", needed, ITEMS, store.evicted);
    assert_count(store.evicted, <=, needed + needed / 8);
}
