/* SPDX-License-Identifier: MIT */
/* The calls and flags that those who know the kernel expect beside kmalloc. */
#include "kmalloc/sets.h"
#include "support/output.h"

#include <wchar.h>

TEST(relatives, roundup_is_the_size_that_kmalloc_hands_out)
{
    for (size_t size = 1; size < 20 * MIB; size += size < 300 ? 1 : size / 23) {
        const size_t rounded = kmalloc_size_roundup(size);
        void *blocks[] = {kmalloc(size, GFP_KERNEL), kmalloc(rounded, GFP_KERNEL)};

        assert_count(ksize(blocks[0]), ==, rounded);
        assert_count(ksize(blocks[1]), ==, rounded);
        require(size <= 8 * KIB || rounded < size + size / 8 + page_size());
        kfree_bulk(2, blocks);
    }
    assert_count(kmalloc_size_roundup(0), ==, 0);
    assert_count(kmalloc_size_roundup(SIZE_MAX - 5), ==, SIZE_MAX - 5);
}

static void check_alignments(bool exact)
{
    static const size_t sizes[] = {1, 24, 65, 129, 3000, 8192, 8193, 40000, MIB, 3 * MIB, 9 * MIB};

    for (size_t align = 1; align <= 32 * MIB; align *= 2) {
        for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
            void *blocks[3];

            for (size_t n = 0; n < ARRAY_SIZE(blocks); n++) {
                char *const block = blocks[n] = kmalloc_aligned(sizes[i], align, __GFP_ZERO);

                cr_assert(block && (uintptr_t)block % align == 0, "%zu at %zu", sizes[i], align);
                require(is_aligned_for(block, sizes[i]));
                require(exact ? ksize(block) == sizes[i] : ksize(block) >= sizes[i]);
                require(block[0] == 0 && block[sizes[i] - 1] == 0);
                block[0] = block[sizes[i] - 1] = 1;
            }
            kfree_bulk(ARRAY_SIZE(blocks), blocks);
        }
    }
    assert_count(totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
}

TEST(relatives, aligned_blocks_have_any_alignment)
{
    check_alignments(false);
}

TEST(relatives, aligned_blocks_keep_their_size_under_debugging)
{
    setenv("SLUB_DEBUG", "FZ", 1);
    check_alignments(true);
}

TEST(relatives, a_bad_alignment_is_refused)
{
    log_capture();
    assert_fails(kmalloc_aligned(8, 0, GFP_KERNEL), EINVAL);
    assert_fails(kmalloc_aligned(8, 48, GFP_KERNEL), EINVAL);
    assert_logged("alignment 48 is not a power of two");
    for (unsigned shift = 47; shift < 64; shift++)
        assert_fails(kmalloc_aligned(8, (size_t)1 << shift, __GFP_NOFAIL), ENOMEM);
    assert_fails(kmalloc_aligned(opaque(SIZE_MAX - 8), 64, __GFP_NOFAIL), ENOMEM);
}

TEST(relatives, kfree_bulk_takes_any_mixture)
{
    struct kmem_cache *const cache = make_cache(40, 0);
    struct kmem_buckets *const set = make_set("mixed", 0);
    void *blocks[] = {alloc_one(cache),
                      NULL,
                      kmalloc(50000, 0),
                      kmalloc(2 * MIB, 0),
                      ZERO_SIZE_PTR,
                      kmalloc(9, 0),
                      kmem_buckets_alloc(set, 700, 0)};
    void *copy[ARRAY_SIZE(blocks)];

    memcpy(copy, blocks, sizeof(blocks));
    kfree_bulk(0, NULL);
    kfree_bulk(ARRAY_SIZE(blocks), blocks);
    cr_assert_arr_eq(blocks, copy, sizeof(blocks));
    assert_count(active_in_class(9, 0) + totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
    destroy_cache(cache);
    cr_assert(kmem_buckets_destroy(set) == 0);
}

TEST(relatives, krealloc_array_multiplies_safely)
{
    char *const block = krealloc_array(memset(kzalloc(10, 0), 1, 10), 300, 8, __GFP_ZERO);

    assert_fails(krealloc_array(block, opaque(SIZE_MAX / 8 + 2), 8, __GFP_NOWARN), ENOMEM);
    cr_assert(is_filled(block, 1, 10) && is_filled(block + 10, 0, 2390));
}

TEST(relatives, kzalloc_node_clears_a_block_of_that_node)
{
    use_nodes(3);
    for (size_t size = 100; size < 20 * MIB; size *= 10) {
        kfree(memset(kmalloc_node(size, GFP_KERNEL, 2), 0xff, size));
        void *const block = kzalloc_node(size, GFP_KERNEL, 2);

        cr_assert(kmem_object_node(block) == 2 && is_filled(block, 0, size), "%zu", size);
    }
}

TEST(relatives, strings)
{
    static const char unterminated[3] = {'a', 'b', 'c'};

    assert_equals(kstrndup(unterminated, 3, GFP_KERNEL), "abc");
    assert_equals(kstrndup("short", SIZE_MAX, GFP_KERNEL), "short");
    cr_assert_str_empty(kstrndup("cut", 0, GFP_KERNEL));
    cr_assert_null(kstrndup(NULL, 5, GFP_KERNEL));
    for (int width = 250; width < 100000; width += width < 260 ? 1 : width)
        assert_equals(kasprintf(GFP_KERNEL, "%*d!", width, 42), "%*d!", width, 42);
    assert_fails(kasprintf(GFP_KERNEL, "%lc", (wint_t)0xd800), EILSEQ);
    log_capture();
    assert_fails(kasprintf(0x80000, "%d", 1), EINVAL);
}

struct packet {
    long secret;
    char payload[24];
};

TEST(relatives, a_usercopy_cache_is_made_from_a_member)
{
    struct packet *const packet = alloc_one(KMEM_CACHE_USERCOPY(packet, SLAB_PANIC, payload));

    log_capture();
    cr_assert(kmem_check_usercopy(packet->payload, sizeof(packet->payload)) == 0);
    cr_assert(kmem_check_usercopy(packet, 1) == -EFAULT);
    assert_logged("\"packet\"");
}

TEST(gfp, account_counts_blocks_of_every_size_against_the_budget)
{
    static void *blocks[8 * MIB / 4096 + 1];

    kmem_set_budget(8 * MIB);
    log_capture();
    for (size_t size = 4096; size <= 4 * MIB; size *= 4) {
        size_t count = 0;

        while ((blocks[count] = kmalloc(size, GFP_KERNEL_ACCOUNT)))
            require(++count * size <= 8 * MIB);
        assert_count(count * size, ==, 8 * MIB);
        assert_count(totals_of(NUMA_NO_NODE).accounted_bytes, ==, 8 * MIB);
        cr_assert_not_null(kmalloc(size, GFP_KERNEL));
        kfree_bulk(count, blocks);
    }
    assert_matches(log_text(), "*\"kmalloc-large\": *over the budget*");
    void *const grown = krealloc(kmalloc(2 * MIB, __GFP_ACCOUNT), 7 * MIB, __GFP_ACCOUNT);
    assert_count(totals_of(NUMA_NO_NODE).accounted_bytes, ==, 7 * MIB);
    assert_fails(krealloc(grown, 9 * MIB, __GFP_ACCOUNT | __GFP_NOFAIL), ENOMEM);
    assert_equals(stats_of(kmalloc_cache(64, GFP_KERNEL_ACCOUNT)).name, "kmalloc-cg-64");
}

TEST(gfp, conflicts_are_named)
{
    log_capture();
    for (size_t size = 8; size < 9 * MIB; size *= 100) {
        kfree(kmalloc(size, GFP_KERNEL));
        kfree(kmalloc(size, GFP_KERNEL_ACCOUNT));
        assert_fails(kmalloc(size, __GFP_ACCOUNT | __GFP_RECLAIMABLE), EINVAL);
        assert_fails(kmalloc(size, __GFP_RETRY_MAYFAIL | __GFP_NORETRY), EINVAL);
        assert_fails(kmalloc(size, __GFP_RETRY_MAYFAIL | GFP_NOWAIT), EINVAL);
    }
    assert_logged("__GFP_ACCOUNT conflicts");
    assert_logged("__GFP_RETRY_MAYFAIL conflicts");
    assert_fails(kmem_cache_alloc(make_cache(8, 0), GFP_KERNEL_ACCOUNT), EINVAL);
    cr_assert_not_null(kmem_cache_alloc(make_cache(8, SLAB_ACCOUNT), GFP_KERNEL_ACCOUNT));
}

TEST_MODES(gfp, high_uses_the_reserve_when_the_cache_cannot_grow)
{
    struct kmem_cache *const cache = make_cache(1024, mode | SLAB_ACCOUNT);

    cr_assert(kmem_cache_reserve(cache, 3) == 0);
    cr_assert_not_null(kmem_cache_alloc(cache, __GFP_HIGH));
    kmem_set_budget(1);
    while (kmem_cache_alloc(cache, __GFP_NOWARN))
        continue;
    for (int i = 0; i < 3; i++)
        cr_assert_not_null(kmem_cache_alloc(cache, GFP_KERNEL | __GFP_HIGH));
    assert_fails(kmem_cache_alloc(cache, __GFP_HIGH | __GFP_NOWARN), ENOMEM);
}

/* It frees nothing until it has been asked five times. */
static size_t reluctant(size_t wanted, void *object)
{
    static int calls;

    (void)wanted;
    if (++calls != 5)
        return 0;
    kfree(object);
    return 1;
}

TEST(gfp, retry_mayfail_tries_for_longer_and_then_fails)
{
    struct kmem_cache *const cache = make_cache(64, SLAB_RECLAIM_ACCOUNT);

    cr_assert(kmem_cache_set_limit(cache, 1) == 0);
    cr_assert(kmem_cache_add_shrinker(cache, reluctant, alloc_one(cache)) == 0);
    assert_fails(kmem_cache_alloc(cache, __GFP_NOWARN), ENOMEM);
    cr_assert_not_null(kmem_cache_alloc(cache, __GFP_RETRY_MAYFAIL));
    assert_fails(kmem_cache_alloc(cache, __GFP_RETRY_MAYFAIL | __GFP_NOWARN), ENOMEM);
}

TEST(gfp, user_keeps_a_bound_thread_to_its_node)
{
    use_nodes(3);
    struct kmem_cache *const spread = make_cache(20000, SLAB_MEM_SPREAD);

    cr_assert(kmem_thread_bind(1) == 0);
    for (int i = 0; i < 100; i++)
        cr_assert(kmem_object_node(kmem_cache_alloc(spread, GFP_USER)) == 1);
    for (size_t size = 8; size < 9 * MIB; size *= 100)
        cr_assert(kmem_object_node(kmalloc_node(size, GFP_USER, 2)) == 1);
    log_capture();
    assert_fails(kmalloc_node(8, GFP_USER | __GFP_THISNODE, 2), EINVAL);
    cr_assert(kmem_thread_bind(NUMA_NO_NODE) == 0);
    cr_assert(kmem_object_node(kmalloc_node(8, GFP_USER, 2)) == 2);
}
