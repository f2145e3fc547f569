/* SPDX-License-Identifier: MIT */
/* kmalloc and its relatives, up to and just past the largest class. */
#include "kmalloc/classes.h"
#include "support/output.h"

#define LAST_SIZE (KMALLOC_MAX_CACHE_SIZE + 4200)

static void check_every_size(gfp_t gfp, bool exact)
{
    for (size_t size = 1; size <= LAST_SIZE; size++) {
        void *const blocks[] = {kmalloc(size, gfp), (kmalloc)(size, gfp),
                                kmalloc_node(size, gfp, NUMA_NO_NODE)};

        for (int i = 0; i < 3; i++) {
            require(blocks[i] && is_aligned_for(blocks[i], size));
            require(ksize(blocks[i]) == (exact ? size : usable_size_for(size)));
            memset(blocks[i], i + 1, size);
        }
        for (int i = 0; i < 3; i++) {
            require(is_filled(blocks[i], i + 1, size));
            kfree(blocks[i]);
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(class_sizes); i++)
        assert_count(active_in_class(class_sizes[i], gfp), ==, 0);
    assert_count(totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
}

TEST(sizes, every_size)
{
    check_every_size(GFP_KERNEL, false);
}

TEST(sizes, every_reclaimable_size)
{
    check_every_size(__GFP_RECLAIMABLE, false);
}

TEST(sizes, every_size_under_debugging)
{
    setenv("SLUB_DEBUG", "FZ", 1);
    check_every_size(GFP_KERNEL, true);
}

TEST(sizes, every_block_of_a_class_is_aligned)
{
    enum {
        COUNT = 3000
    };
    static void *blocks[COUNT];

    for (size_t i = 0; i < ARRAY_SIZE(class_sizes); i++) {
        for (size_t n = 0; n < COUNT; n++) {
            blocks[n] = kmalloc(class_sizes[i], GFP_KERNEL);
            require(blocks[n] && is_aligned_for(blocks[n], class_sizes[i]));
        }
        cr_assert(are_disjoint(blocks, COUNT, class_sizes[i]));
        assert_count(active_in_class(class_sizes[i], GFP_KERNEL), ==, COUNT);
        for (size_t n = 0; n < COUNT; n++)
            kfree(blocks[n]);
    }
}

static int count_cache(const struct kmem_cache_stats *stats, void *count)
{
    *(size_t *)count += stats->name[0] != '\0';
    return 0;
}

static size_t cache_count(void)
{
    size_t count = 0;

    require(kmem_for_each_cache(count_cache, &count) == 0);
    return count;
}

TEST(sizes, three_families_are_made_on_first_use)
{
    static const char *const suffixes[] = {"8",   "16",  "32", "64", "96", "128", "192",
                                           "256", "512", "1k", "2k", "4k", "8k"};
    static const struct {
        const char *prefix;
        gfp_t gfp;
        slab_flags_t flags;
    } families[] = {{"kmalloc-", GFP_KERNEL, 0},
                    {"kmalloc-rcl-", __GFP_RECLAIMABLE, SLAB_RECLAIM_ACCOUNT},
                    {"dma-kmalloc-", GFP_DMA, SLAB_CACHE_DMA}};
    size_t made = 0;

    for (size_t family = 0; family < ARRAY_SIZE(families); family++) {
        for (size_t i = 0; i < ARRAY_SIZE(class_sizes); i++) {
            assert_count(cache_count(), ==, made++);
            const struct kmem_cache_stats stats =
                stats_of(kmalloc_cache(class_sizes[i] - 1, families[family].gfp));
            assert_equals(stats.name, "%s%s", families[family].prefix, suffixes[i]);
            assert_count(stats.object_size, ==, class_sizes[i]);
            assert_count(stats.flags, ==, families[family].flags);
        }
    }
}

TEST(sizes, families_do_not_mix)
{
    for (int round = 0; round < 3; round++) {
        void *const plain = kmalloc(100, GFP_KERNEL), *const other =
                                                          kmalloc(100, __GFP_RECLAIMABLE);

        assert_count(active_in_class(100, GFP_KERNEL), ==, 1);
        assert_count(active_in_class(100, __GFP_RECLAIMABLE), ==, 1);
        kfree(plain);
        kfree(other);
    }
}

static void use_every_class(void *unused)
{
    (void)unused;
    for (size_t i = 0; i < ARRAY_SIZE(class_sizes); i++) {
        void *const block = kmalloc(class_sizes[i], GFP_KERNEL);

        require(ksize(block) == class_sizes[i]);
        kfree(block);
    }
}

TEST(sizes, threads_that_race_to_first_use_share_one_cache)
{
    run_threads(16, use_every_class, NULL);
    assert_count(cache_count(), ==, ARRAY_SIZE(class_sizes));
}

TEST(sizes, zero_gives_the_zero_size_pointer)
{
    const size_t zero = opaque(0);
    const void *const results[] = {
        kmalloc(zero, GFP_KERNEL),     kzalloc(zero, GFP_KERNEL),
        kmalloc(zero, GFP_DMA),        kmalloc_node(zero, GFP_KERNEL, NUMA_NO_NODE),
        kcalloc(zero, 8, GFP_KERNEL),  kmalloc_array(8, zero, GFP_KERNEL),
        kmemdup("", zero, GFP_KERNEL), krealloc(NULL, zero, GFP_KERNEL),
    };

    log_capture();
    for (size_t i = 0; i < ARRAY_SIZE(results); i++)
        cr_assert(results[i] == ZERO_SIZE_PTR, "call %zu", i);
    for (int i = 0; i < 2; i++) {
        const void *const nothing = i ? ZERO_SIZE_PTR : NULL;

        assert_count(ksize(nothing), ==, 0);
        cr_assert(kfree_rcu(nothing) == 0);
        kfree(nothing);
        kfree_sensitive(nothing);
    }
    assert_quiet();
}

static void check_impossible_sizes(void)
{
    static const size_t sizes[] = {SIZE_MAX,     SIZE_MAX - 20,   SIZE_MAX - 4095, SIZE_MAX / 2 + 1,
                                   SIZE_MAX / 2, (size_t)1 << 56, (size_t)1 << 48};
    const size_t half = opaque((size_t)1 << 32);

    log_capture();
    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
        assert_fails(kmalloc(opaque(sizes[i]), __GFP_NOWARN), ENOMEM);
        assert_fails(kzalloc(opaque(sizes[i]), __GFP_NOWARN | __GFP_NOFAIL), ENOMEM);
        assert_fails(kmemdup("", opaque(sizes[i]), __GFP_NOWARN), ENOMEM);
    }
    assert_fails(kcalloc(half, half, __GFP_NOWARN), ENOMEM);
    assert_fails(kmalloc_array(opaque(SIZE_MAX / 8 + 2), 8, __GFP_NOWARN), ENOMEM);
    assert_quiet();
    assert_fails(kmalloc(opaque(SIZE_MAX), GFP_KERNEL), ENOMEM);
    assert_logged("allocation of 18446744073709551615 bytes failed: out of memory");
}

TEST(sizes, what_overflows_or_cannot_be_had_gives_null)
{
    check_impossible_sizes();
}

TEST(sizes, red_zones_do_not_make_a_size_wrap_around)
{
    setenv("SLUB_DEBUG", "FZPU", 1);
    check_impossible_sizes();
}

TEST(sizes, bad_arguments_are_named)
{
    log_capture();
    for (size_t size = 0; size <= 20000; size = size * 100 + 2) {
        kfree(kmalloc(size, GFP_KERNEL));
        assert_fails(kmalloc(size, 0x80000), EINVAL);
        assert_fails(kmalloc(size, GFP_DMA | __GFP_RECLAIMABLE), EINVAL);
        assert_fails(kmalloc_node(size, GFP_KERNEL, 999), EINVAL);
    }
    assert_logged("unknown allocation flags in 0x80000");
    assert_logged("GFP_DMA conflicts with __GFP_RECLAIMABLE");
    assert_logged("unknown node 999");
    assert_fails(kmalloc_cache(KMALLOC_MAX_CACHE_SIZE + 1, GFP_KERNEL), EINVAL);
    assert_logged("no size class holds 8193 bytes");
    cr_assert(kmem_cache_destroy(kmalloc_cache(8, GFP_KERNEL)) == -EINVAL);
    assert_logged("belongs to kmalloc");
}

static void check_zeroing(void)
{
    for (size_t size = 1; size < 40 * MIB; size += size < 300 ? 1 : size / 2) {
        for (int call = 0; call < 4; call++) {
            kfree(memset(kmalloc(size, GFP_KERNEL), 0xff, size));
            void *const block = call == 0   ? kzalloc(size, GFP_KERNEL)
                                : call == 1 ? kmalloc(size, __GFP_ZERO)
                                : call == 2 ? kcalloc(size, 1, GFP_KERNEL)
                                            : kmalloc_node(size, __GFP_ZERO, kmem_thread_node());
            require(block && is_filled(block, 0, size));
            kfree(block);
        }
    }
    cr_assert(kmem_cache_validate(kmalloc_cache(64, GFP_KERNEL)) == 0);
}

TEST(sizes, zeroing_clears_used_memory)
{
    check_zeroing();
}

TEST(sizes, zeroing_clears_poison_and_spares_red_zones)
{
    setenv("SLUB_DEBUG", "FZP", 1);
    check_zeroing();
}

TEST(sizes, arrays_and_copies)
{
    static const char bytes[] = {1, 0, 2, 0, 3};
    void *const array = kmalloc_array(25, 4, GFP_KERNEL);
    char *const string = kstrdup("eight ch", GFP_KERNEL), *const empty = kstrdup("", GFP_KERNEL);
    void *const copy = kmemdup(bytes, sizeof(bytes), __GFP_RECLAIMABLE);

    assert_count(ksize(array), ==, 128);
    assert_count(ksize(string), ==, 16);
    cr_assert_str_eq(string, "eight ch");
    cr_assert_str_empty(empty);
    cr_assert_arr_eq(copy, bytes, sizeof(bytes));
    assert_count(active_in_class(sizeof(bytes), __GFP_RECLAIMABLE), ==, 1);
    cr_assert_null(kstrdup(NULL, GFP_KERNEL));
}

TEST(sizes, blocks_come_from_the_node_that_is_named)
{
    use_nodes(3);
    for (size_t size = 8; size <= 32 * MIB; size *= 4) {
        for (int node = 0; node < 3; node++) {
            void *const block = kmalloc_node(size, __GFP_THISNODE, node);

            cr_assert(kmem_object_node(block) == node, "%zu bytes, node %d", size, node);
            kfree(block);
        }
    }
}
