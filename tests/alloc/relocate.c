/* SPDX-License-Identifier: MIT */
/* kmem_relocate() packs survivors into few slabs. */
#include "support/output.h"

#include <stdatomic.h>
#include <stdlib.h>

#define SPIKE (32 * MIB)

static void stamp(uintptr_t *object, size_t size, size_t index)
{
    object[0] = object[size / sizeof(*object) - 1] = index;
}

/* Returns how many moved. */
static size_t relocate_all(void **objects, size_t count, size_t size)
{
    size_t moved = 0;

    for (size_t i = 0; i < count; i++) {
        uintptr_t *const now = kmem_relocate(objects[i]);

        require(now[0] == i && now[size / sizeof(*now) - 1] == i);
        moved += now != objects[i];
        objects[i] = now;
    }
    return moved;
}

static void check_packing(size_t size, size_t one_in, slab_flags_t flags, bool shrink_first)
{
    struct kmem_cache *const cache = make_cache(size, flags);
    const size_t count = SPIKE / size, survivors = count / one_in;
    void **const objects = alloc_touched(cache, count);
    uint64_t seed = size;

    shuffle(&seed, objects, count);
    free_each(cache, objects + survivors, count - survivors);
    for (size_t i = 0; i < survivors; i++)
        stamp(objects[i], size, i);
    if (shrink_first) {
        kmem_cache_shrink(cache);
        cr_assert_eq(kmem_cache_set_limit(cache, survivors), 0);
    }
    const struct kmem_cache_stats before = stats_of(cache);
    assert_count(relocate_all(objects, survivors, size), >, 0);
    assert_count(counter_of(cache, KMEM_COUNT_SLAB_ALLOC), ==,
                 before.counters[KMEM_COUNT_SLAB_ALLOC]);
    assert_count(stats_of(cache).active_objects, ==, survivors);
    kmem_cache_shrink(cache);
    assert_count(stats_of(cache).resident_bytes, <, 2 * survivors * size);
    for (size_t passes = 0; relocate_all(objects, survivors, size); passes++)
        assert_count(passes, <, 10);
    cr_assert(are_disjoint(objects, survivors, size));
    free_many(cache, objects, count);
    destroy_cache(cache);
}

TEST_MODES(relocate, one_pass_packs_the_survivors_even_at_a_limit)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    check_packing(256, 500, mode, true);
    check_packing(72, 100, mode, true);
    check_packing(2312, 50, mode, true);
    check_packing(200, 3, mode | SLAB_FREELIST_RANDOM, true);
}

TEST_MODES(relocate, needs_no_shrink_before_it)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    check_packing(256, 100, mode, false);
}

static void construct(void *object)
{
    *(char *)object = 1;
}

TEST(relocate, leaves_what_must_not_move)
{
    struct kmem_cache *const caches[] = {
        kmem_cache_create("constructed", 200, 0, 0, construct),
        make_cache(200, SLAB_TYPESAFE_BY_RCU),
        make_cache(200, SLAB_CACHE_DMA),
        make_cache(200, SLAB_RED_ZONE),
    };
    void *const large = kmalloc(2 * MIB, GFP_KERNEL);

    for (size_t each = 0; each < ARRAY_SIZE(caches); each++) {
        void **const objects = alloc_many(caches[each], 2000);

        for (size_t i = 0; i < 2000; i += 100)
            free_each(caches[each], objects + i + 1, 99);
        kmem_cache_shrink(caches[each]);
        kmem_rcu_barrier();
        for (size_t i = 0; i < 2000; i += 100)
            cr_assert_eq(kmem_relocate(objects[i]), objects[i]);
    }
    cr_assert_eq(kmem_relocate(large), large);
    cr_assert_eq(kmem_relocate(NULL), NULL);
    cr_assert_eq(kmem_relocate(ZERO_SIZE_PTR), ZERO_SIZE_PTR);
    kfree(large);
}

TEST_MODES(relocate, keeps_an_object_on_its_node)
{
    use_nodes(2);
    struct kmem_cache *const cache = make_cache(256, mode | SLAB_MEM_SPREAD);
    void **const objects = alloc_many(cache, 10000);
    size_t moved = 0;

    for (size_t i = 0; i < 10000; i += 100)
        free_each(cache, objects + i + 1, 99);
    kmem_cache_shrink(cache);
    for (size_t i = 0; i < 10000; i += 100) {
        const int node = kmem_object_node(objects[i]);
        const void *const now = kmem_relocate(objects[i]);

        cr_assert_eq(kmem_object_node(now), node);
        moved += now != objects[i];
    }
    assert_count(moved, >, 50);
}

static atomic_bool done;
static atomic_size_t rounds;

static void churn(void *cache)
{
    for (; !done; rounds++)
        free_many(cache, alloc_many(cache, 200), 200);
}

TEST_MODES(relocate, converges_while_other_threads_and_the_background_thread_work)
{
    const size_t size = 200, count = SPIKE / size, survivors = count / 2;
    struct kmem_cache *const cache = make_cache(size, mode);
    void **const objects = alloc_touched(cache, count);
    uint64_t seed = 1;

    kmem_set_decay(1);
    cr_assert_eq(kmem_set_background(true), 0);
    struct worker **const crew = crew_start(2, churn, cache);
    cr_assert(eventually(rounds > 10));
    shuffle(&seed, objects, count);
    free_each(cache, objects + survivors, count - survivors);
    for (size_t i = 0; i < survivors; i++)
        stamp(objects[i], size, i);
    for (int pass = 0; pass < 5; pass++)
        relocate_all(objects, survivors, size);
    done = true;
    crew_stop(crew);
    kmem_cache_shrink(cache);
    note("%.3f", (double)stats_of(cache).resident_bytes / (double)(survivors * size));
    assert_count(stats_of(cache).resident_bytes, <, survivors * size * 106 / 100);
}

/* The slabs are full and the cache is at its limit, so nothing would move without the option. */
static void check_every_move(slab_flags_t flags)
{
    struct kmem_cache *const cache = make_cache(200, flags);
    void **const objects = alloc_many(cache, 2000);

    cr_assert_eq(kmem_cache_set_limit(cache, 2000), 0);
    for (size_t i = 0; i < 2000; i++)
        stamp(objects[i], 200, i);
    assert_count(relocate_all(objects, 2000, 200), ==, 2000);
    assert_count(relocate_all(objects, 2000, 200), ==, 2000);
    assert_count(stats_of(cache).active_objects, ==, 2000);
    cr_assert(are_disjoint(objects, 2000, 200));
    cr_assert_eq(kmem_cache_validate(cache), 0);
    free_many(cache, objects, 2000);
    destroy_cache(cache);
}

TEST_MODES(relocate_all, moves_plain_debugged_and_sampled_objects)
{
    setenv("SLUB_OPTIONS", "relocate_all", 1);
    for (size_t mean_bytes = 0; mean_bytes <= 1000; mean_bytes += 1000) {
        cr_assert_eq(kmem_set_profile(mean_bytes), 0);
        check_every_move(mode);
        check_every_move(mode | SLAB_POISON | SLAB_RED_ZONE | SLAB_STORE_USER);
    }
}

TEST(relocate_all, leaves_what_never_moves_without_it)
{
    setenv("SLUB_OPTIONS", "relocate_all", 1);
    struct kmem_cache *const caches[] = {
        kmem_cache_create("constructed", 200, 0, SLAB_RED_ZONE, construct),
        make_cache(200, SLAB_TYPESAFE_BY_RCU),
        make_cache(page_size(), 0),
        make_cache(page_size(), SLAB_RED_ZONE),
    };

    for (size_t each = 0; each < ARRAY_SIZE(caches); each++) {
        void *const object = alloc_one(caches[each]);

        cr_assert_eq(kmem_relocate(object), object);
    }
}

TEST(relocate_all, spoils_the_old_copy)
{
    setenv("SLUB_OPTIONS", "relocate_all,on_error=continue", 1);
    struct kmem_cache *const poisoned = make_cache(200, SLAB_POISON);
    char *const plain = alloc_one(make_cache(200, 0)), *const debugged = alloc_one(poisoned);

    cr_assert(kmem_relocate(plain) != plain && is_filled(plain, 0x6b, 200));
    cr_assert(kmem_relocate(debugged) != debugged && is_filled(debugged, 0x6b, 199));
    log_capture();
    cr_assert_eq(kmem_relocate(debugged), debugged);
    assert_logged("double free");
    debugged[8] = 1;
    cr_assert_neq(kmem_cache_validate(poisoned), 0);
    assert_logged("write after free");
}
