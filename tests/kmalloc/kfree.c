/* SPDX-License-Identifier: MIT */
/* kfree(), ksize() and kfree_sensitive() on anything that the library hands out. */
#include "kmalloc/classes.h"

static void construct(void *object)
{
    memset(object, 0x77, 8);
}

TEST_MODES(kfree, takes_an_object_of_any_cache)
{
    static const slab_flags_t kinds[] = {0, SLAB_TYPESAFE_BY_RCU, SLAB_HWCACHE_ALIGN, SLAB_ACCOUNT,
                                         SLAB_RED_ZONE | SLAB_POISON | SLAB_CONSISTENCY_CHECKS};
    static const size_t sizes[] = {1, 40, 1000, 20000, KMEM_MAX_SIZE};

    for (size_t i = 0; i < ARRAY_SIZE(kinds) * ARRAY_SIZE(sizes); i++) {
        const size_t size = sizes[i % ARRAY_SIZE(sizes)], count = size > 1000 ? 3 : 2000;
        struct kmem_cache *const cache = make_cache(size, mode | kinds[i / ARRAY_SIZE(sizes)]);
        void **const objects = alloc_many(cache, count);

        assert_count(ksize(objects[0]), ==, size);
        for (size_t n = 0; n < count; n++)
            kfree(objects[n]);
        assert_count(stats_of(cache).active_objects, ==, 0);
        destroy_cache(cache);
    }
}

static void free_block(void *block)
{
    kfree(block);
}

TEST_MODES(kfree, works_in_a_thread_that_has_never_allocated)
{
    struct kmem_cache *caches[600];

    for (size_t i = 0; i < ARRAY_SIZE(caches); i++)
        caches[i] = make_cache(24, mode);
    run_threads(1, free_block, alloc_one(caches[ARRAY_SIZE(caches) - 1]));
    run_threads(1, free_block, kmalloc(24, GFP_KERNEL));
    run_threads(1, free_block, kmalloc(MIB, GFP_KERNEL));
    destroy_cache(caches[ARRAY_SIZE(caches) - 1]);
    assert_count(active_in_class(24, GFP_KERNEL) + totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
}

TEST_MODES(kfree, makes_room_under_a_limit)
{
    struct kmem_cache *const cache = make_cache(40, mode);

    cr_assert(kmem_cache_set_limit(cache, 1) == 0);
    for (int round = 0; round < 100; round++) {
        void *const object = alloc_one(cache);

        assert_fails(kmem_cache_alloc(cache, __GFP_NOWARN), ENOMEM);
        kfree(object);
    }
}

TEST(kfree, leaves_errno_alone)
{
    kmem_set_decay(0);
    for (size_t size = 8; size <= 64 * MIB; size *= 2) {
        void *const blocks[] = {kmalloc(size, 0), kmalloc(size, 0), kmalloc(size, 0)};

        errno = EDOM;
        kfree(blocks[0]);
        kfree_sensitive(blocks[1]);
        kfree_rcu(blocks[2]);
        require(errno == EDOM);
    }
    kmem_rcu_barrier();
    assert_count(totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
}

/* The first word may hold the free pointer. */
static void check_cleared(char *block)
{
    const size_t size = ksize(block);

    kfree_sensitive(memset(block, 0x53, size));
    cr_assert(is_filled(block + 8, 0, size - 8), "%zu bytes", size);
    cr_assert_not(is_filled(block, 0x53, 8));
}

TEST_MODES(kfree, sensitive_clears_every_usable_byte)
{
    struct kmem_cache *const cache = make_cache(77, mode);

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t size = 9; size < 40 * MIB; size *= 2)
        check_cleared((kmalloc)(size, GFP_KERNEL));
    check_cleared(alloc_one(cache));
    destroy_cache(cache);
    assert_count(totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
}

TEST(kfree, sensitive_spares_red_zones)
{
    setenv("SLUB_DEBUG", "FZ", 1);
    check_cleared(kmalloc(70, GFP_KERNEL));
    cr_assert(kmem_cache_validate(kmalloc_cache(70, GFP_KERNEL)) == 0);
}

TEST(kfree, sensitive_says_that_it_cannot_clear_a_constructed_object)
{
    struct kmem_cache *const cache = kmem_cache_create("built", 8, 0, 0, construct);
    void *const object = alloc_one(cache);

    log_capture();
    kfree_sensitive(object);
    assert_logged("\"built\": kfree_sensitive() cannot clear a constructed or TYPESAFE object");
    cr_assert(is_filled(object, 0x77, 8));
    destroy_cache(cache);
}
