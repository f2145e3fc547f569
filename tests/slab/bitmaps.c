/* SPDX-License-Identifier: MIT */
/* What a cache with sheaves gains from recording its free objects beside the slabs. */
#include "support/test.h"

#include <stdlib.h>
#include <sys/mman.h>

#define COUNT 20000

static struct kmem_cache *make_sheaved(size_t size)
{
    struct kmem_cache *const cache = make_cache(size, 0);

    if (!stats_of(cache).sheaf_capacity)
        cr_skip_test("this host has no sheaves");
    kmem_set_decay(KMEM_DECAY_NEVER);
    return cache;
}

struct double_free {
    size_t size;
    size_t freed_between;
    bool shrinks_between; /* so the first copy is back in its slab, and its page may be gone */
    bool in_two_threads;
};

static void check_double_free(struct double_free way)
{
    struct kmem_cache *const cache = make_sheaved(way.size);
    const size_t count = 100 + 2 * way.freed_between;
    void **const objects = alloc_many(cache, count);
    void *victim = objects[count / 2];
    struct worker *const other = worker_start();

    log_capture();
    free_each(cache, objects + count / 2, 1);
    free_each(cache, objects + count / 2 - way.freed_between / 2, way.freed_between + 1);
    if (way.shrinks_between)
        kmem_cache_shrink(cache);
    assert_quiet();
    if (way.in_two_threads)
        worker_free(other, cache, &victim, 1);
    else
        kmem_cache_free(cache, victim);
    kmem_cache_shrink(cache);
    assert_logged("cache \"test\": double free");
    assert_count(counter_of(cache, KMEM_COUNT_FAULT), ==, 1);
    for (size_t i = 0; i < count; i++)
        objects[i] = objects[i] ? objects[i] : alloc_one(cache);
    cr_assert(are_disjoint(objects, count, way.size));
    worker_stop(other);
}

TEST(bitmaps, report_a_double_free_whatever_came_between)
{
    static const struct double_free ways[] = {{.size = 8, .freed_between = 2},
                                              {.size = 8, .freed_between = 3000},
                                              {.size = 200, .freed_between = 2},
                                              {.size = 200, .freed_between = 100},
                                              {.size = 3000, .freed_between = 10}};

    setenv("SLUB_OPTIONS", "on_error=continue", 1);
    for (size_t each = 0; each < 4 * ARRAY_SIZE(ways); each++) {
        struct double_free way = ways[each / 4];

        way.shrinks_between = each & 1;
        way.in_two_threads = each & 2;
        check_double_free(way);
    }
}

TEST(bitmaps, report_it_too_when_the_page_or_the_whole_slab_has_gone_back)
{
    setenv("SLUB_OPTIONS", "on_error=continue", 1);
    for (size_t kept = 0; kept < 2; kept++) {
        struct kmem_cache *const cache = make_sheaved(page_size() / 4);
        void **const objects = alloc_touched(cache, 16);
        void *const victim = objects[10];

        free_each(cache, objects + kept, 16 - kept);
        kmem_cache_shrink(cache);
        cr_assert(!is_resident(victim));
        log_capture();
        kmem_cache_free(cache, victim);
        kmem_cache_shrink(cache);
        assert_logged(kept ? "cache \"test\": double free" : "cache \"test\": ");
        assert_count(counter_of(cache, KMEM_COUNT_FAULT), ==, 1);
    }
}

/* Any read or write of an object then ends the test with SIGSEGV. */
static void close_pages(void **objects, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if ((uintptr_t)objects[i] % page_size() < 256)
            require(mprotect((void *)((uintptr_t)objects[i] & -page_size()), 1, PROT_NONE) == 0);
    }
}

TEST(bitmaps, frees_refills_and_trims_touch_no_object)
{
    struct kmem_cache *const cache = make_sheaved(256);
    void **const objects = alloc_touched(cache, COUNT);
    uint64_t seed = 1;

    close_pages(objects, COUNT);
    shuffle(&seed, objects, COUNT);
    worker_free(worker_start(), cache, objects, COUNT / 2);
    kmem_cache_shrink(cache);
    for (size_t i = 0; i < COUNT / 2; i++)
        objects[i] = alloc_one(cache);
    kmem_cache_free_bulk(cache, COUNT - 100, objects);
    assert_count(kmem_cache_shrink(cache), >, COUNT * 256 / 2);
    assert_count(stats_of(cache).active_objects, ==, 100);
}

TEST(bitmaps, an_aged_heap_hands_out_objects_by_rising_address)
{
    struct kmem_cache *const cache = make_sheaved(64);
    void **const objects = alloc_many(cache, COUNT);
    uint64_t seed = 1;
    size_t descents = 0;

    shuffle(&seed, objects, COUNT);
    free_each(cache, objects, COUNT / 2);
    kmem_cache_shrink(cache);
    void **const again = alloc_many(cache, COUNT / 2);
    for (size_t i = 1; i < COUNT / 2; i++)
        descents += (uintptr_t)again[i] < (uintptr_t)again[i - 1];
    /* One on the way to each slab, and one inside it, since it need not begin with its first. */
    assert_count(descents, <=, 2 * stats_of(cache).slabs);
}

TEST(bitmaps, leave_a_full_cache_within_two_percent_of_its_objects)
{
    static const size_t sizes[] = {8, 16, 24, 72, 200, 1000, 4096};

    for (size_t each = 0; each < ARRAY_SIZE(sizes); each++) {
        struct kmem_cache *const cache = make_sheaved(sizes[each]);
        size_t costs[2];

        /* The first 2 MiB bear what any cache and thread cost. */
        for (size_t part = 0; part < 2; part++) {
            for (size_t left = (part ? 32 : 2) * MIB / sizes[each]; left; left--)
                require(kmem_cache_alloc(cache, GFP_KERNEL));
            costs[part] = stats_of(cache).resident_bytes + totals_of(NUMA_NO_NODE).metadata_bytes;
        }
        note("%zu bytes: %.4f", sizes[each], (double)(costs[1] - costs[0]) / (32 * MIB));
        assert_count(costs[1] - costs[0], <=, 32 * MIB * 102 / 100);
    }
}
