/* SPDX-License-Identifier: MIT */
/* kmem_relocate() packs survivors into few slabs. */
#include "support/test.h"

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
