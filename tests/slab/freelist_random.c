/* SPDX-License-Identifier: MIT */
/* SLAB_FREELIST_RANDOM. By chance, each bound here is missed less than once in 10^12 runs. */
#include "support/test.h"

#define SIZE 64
#define COUNT 20000

static size_t count_neighbours(void *const *objects)
{
    size_t neighbours = 0;

    for (size_t i = 1; i < COUNT; i++)
        neighbours += labs((intptr_t)objects[i] - (intptr_t)objects[i - 1]) == SIZE;
    return neighbours;
}

TEST_MODES(freelist_random, scatters_objects_and_loses_none)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode | SLAB_FREELIST_RANDOM);
    void **const objects = alloc_many(cache, COUNT);

    assert_count(count_neighbours(alloc_many(make_cache(SIZE, mode), COUNT)), >, COUNT * 9 / 10);
    assert_count(count_neighbours(objects), <, COUNT / 20);
    cr_assert(are_disjoint(objects, COUNT, SIZE));
    assert_count(stats_of(cache).total_objects, <=, COUNT + 2 * stats_of(cache).objects_per_slab);
    free_many(cache, objects, COUNT);
    destroy_cache(cache);
}

TEST_MODES(freelist_random, any_object_may_come_first)
{
    enum {
        PLACES = 16
    };
    const size_t size = page_size() / PLACES;
    unsigned seen = 0;

    for (int round = 0; round < 600; round++) {
        struct kmem_cache *const cache = make_cache(size, mode | SLAB_FREELIST_RANDOM);
        void *const first = alloc_one(cache);

        seen |= 1U << (uintptr_t)first / size % PLACES;
        kmem_cache_free(cache, first);
        destroy_cache(cache);
    }
    assert_count(seen, ==, (1U << PLACES) - 1);
}

static void construct(void *object)
{
    memset(object, 0x77, SIZE);
}

TEST_MODES(freelist_random, leaves_constructed_and_debugged_objects_whole)
{
    for (slab_flags_t debug = 0; debug <= SLAB_RED_ZONE; debug += SLAB_RED_ZONE) {
        struct kmem_cache *const cache =
            kmem_cache_create("built", SIZE, 0, mode | debug | SLAB_FREELIST_RANDOM, construct);
        void **const objects = alloc_many(cache, COUNT);

        for (size_t i = 0; i < COUNT; i++)
            require(is_filled(objects[i], 0x77, SIZE));
        free_many(cache, objects, COUNT);
        destroy_cache(cache);
    }
}
