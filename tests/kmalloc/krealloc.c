/* SPDX-License-Identifier: MIT */
/* krealloc() between every two sizes that lie at a boundary. */
#include "kmalloc/classes.h"

#define MAX_SIZES 64

static size_t list_boundaries(size_t *sizes)
{
    size_t count = 0;

    for (size_t i = 0; i < ARRAY_SIZE(class_sizes); i++) {
        for (size_t size = class_sizes[i] - 1; size <= class_sizes[i] + 1; size++)
            sizes[count++] = size;
    }
    sizes[count++] = 1;
    sizes[count++] = 12 * KIB;
    sizes[count++] = 12 * KIB + 1;
    sizes[count++] = 16 * KIB;
    sizes[count++] = 20 * KIB;
    sizes[count++] = 256 * KIB;
    return count;
}

static void check_resize(size_t from, size_t to, gfp_t gfp)
{
    const size_t kept = from < to ? from : to;

    kfree(memset(kmalloc(to, GFP_KERNEL), 0xff, to));
    char *const block = krealloc(memset(kmalloc(from, gfp), 0x11, from), to, gfp);
    require(block && is_aligned_for(block, to) && ksize(block) >= to);
    require(is_filled(block, 0x11, kept));
    require(!(gfp & __GFP_ZERO) || is_filled(block + kept, 0, to - kept));
    kfree(memset(block, 0x22, to));
}

static void check_every_pair(void)
{
    size_t sizes[MAX_SIZES];
    const size_t count = list_boundaries(sizes);

    for (size_t pair = 0; pair < count * count; pair++) {
        check_resize(sizes[pair / count], sizes[pair % count], GFP_KERNEL);
        check_resize(sizes[pair / count], sizes[pair % count], __GFP_ZERO);
    }
    check_resize(100, 20 * MIB, __GFP_ZERO);
    check_resize(20 * MIB + 1, 32 * MIB, __GFP_ZERO);
    check_resize(20 * MIB, 16 * MIB, GFP_KERNEL);
    check_resize(20 * MIB, 100, GFP_KERNEL);
    kmem_cache_shrink(NULL);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

TEST(krealloc, crosses_every_boundary)
{
    check_every_pair();
}

TEST(krealloc, crosses_every_boundary_under_debugging)
{
    setenv("SLUB_DEBUG", "FZP", 1);
    check_every_pair();
}

TEST(krealloc, crosses_between_debugged_and_plain_classes)
{
    setenv("SLUB_DEBUG", "FZP,kmalloc-32,kmalloc-128,kmalloc-8k", 1);
    check_every_pair();
}

TEST(krealloc, grows_a_byte_at_a_time_and_moves_once_a_class)
{
    unsigned char *block = NULL;
    size_t moves = 0;

    for (size_t size = 1; size <= KMALLOC_MAX_CACHE_SIZE; size++) {
        unsigned char *const grown = krealloc(block, size, GFP_KERNEL);

        require(grown);
        moves += grown != block;
        block = grown;
        block[size - 1] = (unsigned char)(size % 251);
    }
    assert_count(moves, ==, ARRAY_SIZE(class_sizes));
    for (size_t size = 1; size <= KMALLOC_MAX_CACHE_SIZE; size++)
        require(block[size - 1] == size % 251);
}

TEST(krealloc, zeroes_what_a_shrink_in_place_left_behind)
{
    for (size_t size = 128; size <= 32 * MIB; size *= 8) {
        const size_t less = size - size / 8;
        char *block = memset(kzalloc(size, GFP_KERNEL), 0xff, size);

        block = krealloc(krealloc(block, less, __GFP_ZERO), size, __GFP_ZERO);
        cr_assert(is_filled(block, 0xff, less) && is_filled(block + less, 0, size - less));
        kfree(block);
    }
}

TEST(krealloc, from_and_to_nothing)
{
    void *const block = krealloc(ZERO_SIZE_PTR, 50, GFP_KERNEL);

    assert_count(active_in_class(50, GFP_KERNEL), ==, 1);
    cr_assert(krealloc(block, opaque(0), GFP_KERNEL) == ZERO_SIZE_PTR);
    assert_count(active_in_class(50, GFP_KERNEL), ==, 0);
}

TEST(krealloc, failure_leaves_the_old_block_whole)
{
    void *const blocker = kmalloc(256, GFP_KERNEL);

    log_capture();
    cr_assert(kmem_cache_set_limit(kmalloc_cache(256, GFP_KERNEL), 1) == 0);
    for (size_t size = 100; size < 20 * MIB; size *= 10) {
        void *const block = memset(kmalloc(size, GFP_KERNEL), 0x33, size);

        assert_fails(krealloc(block, opaque(SIZE_MAX), GFP_KERNEL), ENOMEM);
        assert_fails(krealloc(block, 256, __GFP_ZERO), ENOMEM);
        assert_fails(krealloc(block, size, 0x80000), EINVAL);
        assert_fails(krealloc(block, size, GFP_DMA | __GFP_RECLAIMABLE), EINVAL);
        cr_assert(is_filled(block, 0x33, size));
        kfree(block);
    }
    kfree(blocker);
    assert_count(totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
}

TEST(krealloc, moves_to_the_family_that_is_named)
{
    for (size_t size = 100; size < MIB; size *= 30) {
        void *const block = krealloc(kzalloc(size, GFP_KERNEL), size, __GFP_RECLAIMABLE);

        kmem_cache_shrink(NULL);
        assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
        assert_count(totals_of(NUMA_NO_NODE).reclaimable_bytes, >=, size);
        kfree(block);
    }
}

TEST_MODES(krealloc, moves_an_object_out_of_its_cache)
{
    struct kmem_cache *const cache = make_cache(40, mode);
    void *const block = krealloc(memset(alloc_one(cache), 0x44, 40), 30, GFP_KERNEL);

    destroy_cache(cache);
    cr_assert(is_filled(block, 0x44, 30));
}

TEST(krealloc, a_growing_block_leaves_no_trail_of_old_mappings)
{
    char *block = NULL;

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t size = 9 * MIB; size <= 24 * MIB; size += MIB) {
        block = krealloc(block, size, GFP_KERNEL);
        cr_assert(block);
        const struct kmem_totals totals = totals_of(NUMA_NO_NODE);
        assert_count(totals.dirty_bytes, <=, 2 * size);
        assert_count(totals.mapped_bytes, <=, 3 * size);
    }
    kfree(block);
}
