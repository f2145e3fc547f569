/* SPDX-License-Identifier: MIT */
/* Drives slabs and sheaves through each of their states, and the tunables that bound them. */
#include "support/test.h"

#define SIZE 256

/* Slabs that are all full, and their objects by address. */
struct filled {
    struct kmem_cache *cache;
    size_t per_slab;
    void **objects;
};

#define assert_slabs(cache, frozen, partial, empty, full)                                          \
    do {                                                                                           \
        const struct kmem_cache_stats now = stats_of(cache);                                       \
        assert_count(now.cpu_slabs, ==, frozen);                                                   \
        assert_count(now.partial_slabs, ==, partial);                                              \
        assert_count(now.empty_slabs, ==, empty);                                                  \
        assert_count(now.slabs, ==, (frozen) + (partial) + (empty) + (full));                      \
    } while (0)

/* Lowering cpu_partial makes threads give up all they have. Unlike a shrink, it keeps empty slabs.
 */
static void flush(struct kmem_cache *cache)
{
    size_t bound;

    require(kmem_cache_get_tunable(cache, KMEM_TUNE_CPU_PARTIAL, &bound) == 0);
    tune(cache, KMEM_TUNE_CPU_PARTIAL, bound + 1);
    tune(cache, KMEM_TUNE_CPU_PARTIAL, bound);
    require(kmem_cache_validate(cache) == 0);
}

static struct filled fill_slabs(size_t slabs, slab_flags_t mode)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    const size_t per_slab = stats_of(cache).objects_per_slab;
    void **const objects = alloc_many(cache, slabs * per_slab);

    kmem_set_decay(KMEM_DECAY_NEVER);
    cr_assert(are_disjoint(objects, slabs * per_slab, SIZE));
    flush(cache);
    assert_slabs(cache, 0, 0, 0, slabs);
    return (struct filled){cache, per_slab, objects};
}

static void free_from_slab(const struct filled *filled, size_t slab, size_t count)
{
    free_each(filled->cache, filled->objects + slab * filled->per_slab, count);
}

TEST_MODES_AND_NODES(states, new_to_frozen_to_partial_to_empty_to_released)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);

    assert_slabs(cache, 0, 0, 0, 0);
    void *const object = alloc_one(cache);
    assert_slabs(cache, 1, 0, 0, 0);
    flush(cache);
    assert_slabs(cache, 0, 1, 0, 0);
    kmem_cache_free(cache, object);
    flush(cache);
    assert_slabs(cache, 0, 0, 1, 0);
    assert_count(kmem_cache_shrink(cache), >, 0);
    assert_slabs(cache, 0, 0, 0, 0);
    assert_count(counter_of(cache, KMEM_COUNT_SLAB_ALLOC), ==, 1);
    assert_count(counter_of(cache, KMEM_COUNT_SLAB_FREE), ==, 1);
}

TEST_MODES_AND_NODES(states, full_to_partial_to_frozen_to_full)
{
    const struct filled filled = fill_slabs(3, mode);
    void *const object = filled.objects[filled.per_slab];

    free_from_slab(&filled, 1, 1);
    flush(filled.cache);
    assert_slabs(filled.cache, 0, 1, 0, 2);
    cr_assert_eq(alloc_one(filled.cache), object);
    assert_count(counter_of(filled.cache, KMEM_COUNT_ALLOC_PARTIAL), ==, 1);
    flush(filled.cache);
    assert_slabs(filled.cache, 0, 0, 0, 3);
}

TEST_MODES_AND_NODES(states, full_to_empty_to_frozen_to_empty)
{
    const struct filled filled = fill_slabs(3, mode);

    kmem_cache_free_bulk(filled.cache, filled.per_slab, filled.objects);
    flush(filled.cache);
    assert_slabs(filled.cache, 0, 0, 1, 2);
    kmem_cache_free(filled.cache, alloc_one(filled.cache));
    assert_count(stats_of(filled.cache).empty_slabs, ==, 0);
    flush(filled.cache);
    assert_slabs(filled.cache, 0, 0, 1, 2);
    assert_count(counter_of(filled.cache, KMEM_COUNT_SLAB_ALLOC), ==, 3);
}

TEST_MODES_AND_NODES(states, a_slab_of_one_object_is_full_or_empty)
{
    struct kmem_cache *const cache = make_cache(MIB, mode);
    void *const object = alloc_one(cache);

    assert_count(stats_of(cache).objects_per_slab, ==, 1);
    flush(cache);
    assert_slabs(cache, 0, 0, 0, 1);
    kmem_cache_free(cache, object);
    flush(cache);
    assert_slabs(cache, 0, 0, 1, 0);
}

TEST_MODES_AND_NODES(states, another_thread_frees_to_a_frozen_slab)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    const size_t per_slab = stats_of(cache).objects_per_slab;
    void **const objects = alloc_many(cache, 10);
    struct worker *const worker = worker_start();

    worker_bind(worker, (int)kmem_nodes(NULL, 0) - 1);
    worker_free(worker, cache, objects, 5);
    worker_stop(worker);
    assert_slabs(cache, 1, 0, 0, 0);
    alloc_many(cache, per_slab - 5);
    assert_count(stats_of(cache).slabs, ==, 1);
    assert_count(stats_of(cache).active_objects, ==, per_slab);
}

TEST_MODES_AND_NODES(states, min_partial_bounds_the_empty_slabs)
{
    for (size_t kept = 0; kept <= 6; kept += 3) {
        const struct filled filled = fill_slabs(8, mode);

        tune(filled.cache, KMEM_TUNE_MIN_PARTIAL, kept);
        free_many(filled.cache, filled.objects, 8 * filled.per_slab);
        flush(filled.cache);
        assert_slabs(filled.cache, 0, 0, kept, 0);
    }
}

/* With sheaves, frees reach slabs in batches and no thread adopts one. */
static void check_cpu_partial(size_t bound)
{
    const struct filled filled = fill_slabs(8, SLAB_NO_SHEAVES);

    tune(filled.cache, KMEM_TUNE_CPU_PARTIAL, bound);
    for (size_t slab = 0; slab < 8; slab++) {
        free_from_slab(&filled, slab, 1);
        assert_count(stats_of(filled.cache).cpu_slabs, <=, bound);
    }
    assert_slabs(filled.cache, bound, 8 - bound, 0, 0);
    alloc_many(filled.cache, 8);
    assert_count(counter_of(filled.cache, KMEM_COUNT_ALLOC_PARTIAL), ==, 8 - bound);
    assert_count(stats_of(filled.cache).slabs, ==, 8);
}

TEST(states, cpu_partial_bounds_the_slabs_of_a_thread_one_node)
{
    for (size_t bound = 0; bound <= 8; bound++)
        check_cpu_partial(bound);
}

TEST(states, cpu_partial_bounds_the_slabs_of_a_thread_three_nodes)
{
    use_nodes(3);
    check_cpu_partial(3);
}

TEST_MODES_AND_NODES(states, after_a_shrink_the_fullest_slabs_fill_first)
{
    const size_t holes[] = {40, 3, 200, 1, 90, 33};
    const size_t fullest_first[] = {3, 1, 5, 0, 4, 2};
    const struct filled filled = fill_slabs(ARRAY_SIZE(holes), mode);

    for (size_t slab = 0; slab < ARRAY_SIZE(holes); slab++)
        free_from_slab(&filled, slab, holes[slab]);
    kmem_cache_shrink(filled.cache);
    for (size_t rank = 0; rank < ARRAY_SIZE(holes); rank++) {
        const size_t slab = fullest_first[rank];
        const uintptr_t last = (uintptr_t)filled.objects[(slab + 1) * filled.per_slab - 1];

        for (size_t i = 0; i < holes[slab]; i++)
            assert_count(last - (uintptr_t)alloc_one(filled.cache), <, filled.per_slab * SIZE);
    }
}

TEST_MODES(states, slabs_of_different_orders_live_together)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    void **held[7];
    size_t value;

    for (size_t order = 0; order < ARRAY_SIZE(held); order++) {
        const size_t before = stats_of(cache).bytes, bytes = page_size() << order;

        tune(cache, KMEM_TUNE_ORDER, order);
        cr_assert_eq(kmem_cache_get_tunable(cache, KMEM_TUNE_ORDER, &value), 0);
        assert_count(value, ==, order);
        held[order] = alloc_touched(cache, bytes / SIZE);
        assert_count(stats_of(cache).slabs, ==, order + 1);
        assert_count(stats_of(cache).bytes - before, ==, bytes);
    }
    for (size_t order = 0; order < ARRAY_SIZE(held); order++)
        free_many(cache, held[order], (page_size() << order) / SIZE);
    destroy_cache(cache);
}

TEST(states, sheaves_go_round_through_the_barn)
{
    use_nodes(1);
    const struct kmem_cache_args args = {.sheaf_capacity = 8};
    struct kmem_cache *const cache = kmem_cache_create_args("sheaves", SIZE, &args, 0);
    struct worker *const consumer = worker_start();
    void **const objects = alloc_many(cache, 80);

    kmem_set_decay(KMEM_DECAY_NEVER);
    /* A refill takes what is left on resident pages before it touches new ones. */
    const uint64_t refills = counter_of(cache, KMEM_COUNT_SHEAF_REFILL);
    cr_assert(refills >= 10 && refills <= 15);
    while (stats_of(cache).cached_objects)
        alloc_one(cache);
    worker_free(consumer, cache, objects, 80);
    assert_count(counter_of(cache, KMEM_COUNT_BARN_PUT), ==, 8);
    assert_count(stats_of(cache).cached_objects, ==, 80);

    alloc_many(cache, 64);
    assert_count(counter_of(cache, KMEM_COUNT_BARN_GET), ==, 8);
    assert_count(counter_of(cache, KMEM_COUNT_SHEAF_REFILL), ==, refills);

    worker_warm(consumer, cache, 16);
    assert_count(counter_of(cache, KMEM_COUNT_SHEAF_SWAP), >, 0);
    kmem_cache_shrink(cache);
    assert_count(counter_of(cache, KMEM_COUNT_SHEAF_STEAL), ==, 1);
    assert_count(counter_of(cache, KMEM_COUNT_SHEAF_FLUSH), ==, 1);
    assert_count(stats_of(cache).cached_objects, ==, 0);
}

TEST(states, sheaf_capacity_bounds_a_refill)
{
    const size_t capacities[] = {1, 2, 7, 100, KMEM_MAX_SHEAF_CAPACITY};

    for (size_t i = 0; i < ARRAY_SIZE(capacities); i++) {
        const struct kmem_cache_args args = {.sheaf_capacity = capacities[i]};
        struct kmem_cache *const cache = kmem_cache_create_args("sheaves", 32, &args, 0);
        void **const objects = alloc_many(cache, 10001);

        assert_count(stats_of(cache).sheaf_capacity, ==, capacities[i]);
        assert_count(stats_of(cache).cached_objects, <=, 2 * capacities[i]);
        free_many(cache, objects, 10001);
        destroy_cache(cache);
    }
}
