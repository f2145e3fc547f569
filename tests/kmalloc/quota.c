/* SPDX-License-Identifier: MIT */
/* The limit of a set of buckets. */
#include "kmalloc/sets.h"

#define LIMIT (8 * MIB)

static struct kmem_buckets *make_limited(slab_flags_t flags)
{
    struct kmem_buckets *const set = make_set("limited", flags);

    require(kmem_buckets_set_limit(set, LIMIT) == 0);
    return set;
}

/* Takes the largest blocks that fit, then smaller ones, and returns the bytes. */
static size_t fill(struct kmem_buckets *set, size_t largest, void **blocks, size_t *count)
{
    size_t bytes = 0;

    *count = 0;
    for (size_t size = largest; size; size /= 2) {
        while ((blocks[*count] = kmem_buckets_alloc(set, size, __GFP_NOWARN)))
            bytes += ksize(blocks[(*count)++]);
    }
    return bytes;
}

static void cache_many_sizes(void *set)
{
    for (size_t size = 16; size <= MIB; size += size / 2)
        kfree(kmem_buckets_alloc(set, size, GFP_KERNEL));
}

TEST_MODES(quota, is_exact_whatever_other_threads_have_cached)
{
    static void *blocks[LIMIT / 1000];
    struct kmem_buckets *const set = make_limited(mode);
    struct worker *const sleeper = worker_start();
    size_t count;

    for (size_t largest = 1100; largest < 2 * LIMIT; largest *= 3) {
        worker_run(sleeper, cache_many_sizes, set);
        assert_count(fill(set, largest, blocks, &count), ==, LIMIT);
        kfree_bulk(count, blocks);
    }
    worker_stop(sleeper);
    cr_assert(kmem_buckets_destroy(set) == 0);
}

TEST(quota, can_be_set_lowered_and_lifted_while_blocks_are_held)
{
    struct kmem_buckets *const set = make_set("changing", 0);
    void *const held = kmem_buckets_alloc(set, 2 * MIB, GFP_KERNEL);

    cache_many_sizes(set);
    cr_assert(kmem_buckets_set_limit(set, MIB) == 0);
    log_capture();
    for (size_t size = 16; size <= MIB; size += size / 2)
        assert_fails(kmem_buckets_alloc(set, size, GFP_KERNEL), ENOMEM);
    assert_logged("\"changing\": allocation of 16 bytes failed: at its limit of 1048576 bytes");
    kfree(held);
    cr_assert_not_null(kmem_buckets_alloc(set, MIB, GFP_KERNEL));
    cr_assert(kmem_buckets_set_limit(set, 0) == 0);
    cr_assert_not_null(kmem_buckets_alloc(set, MIB, GFP_KERNEL));
}

TEST(quota, a_block_grows_to_the_whole_limit_and_no_further)
{
    struct kmem_buckets *const set = make_limited(0);
    char *block = NULL;

    for (size_t size = 64 * KIB; size <= LIMIT; size += 64 * KIB) {
        block = kmem_buckets_realloc(set, block, size, GFP_KERNEL);
        cr_assert(block, "%zu", size);
        memset(block + size - 64 * KIB, 5, 64 * KIB);
    }
    assert_fails(krealloc(block, LIMIT + 1, __GFP_NOWARN | __GFP_NOFAIL), ENOMEM);
    cr_assert(is_filled(block, 5, LIMIT));
    block = krealloc(block, LIMIT / 2, GFP_KERNEL);
    cr_assert(block && kmem_buckets_alloc(set, LIMIT / 2, GFP_KERNEL));
}

TEST(quota, a_block_shrinks_even_at_the_limit)
{
    for (size_t size = 4 * KIB; size <= 4 * MIB; size *= 4) {
        struct kmem_buckets *const set = make_set("full", 0);
        void *const block = memset(kmem_buckets_alloc(set, size, GFP_KERNEL), 9, size);

        cr_assert(kmem_buckets_set_limit(set, size) == 0);
        log_capture();
        void *const smaller = krealloc(block, 100, GFP_KERNEL);
        cr_assert(smaller && is_filled(smaller, 9, 100), "%zu", size);
        assert_quiet();
    }
}

static const slab_flags_t kinds_of_set[] = {0, SLAB_NO_SHEAVES, SLAB_RED_ZONE | SLAB_STORE_USER};

/* Of several neighbours, some start at an address that the smaller size cannot keep. */
static void check_shrink(slab_flags_t flags, size_t size, size_t smaller)
{
    struct kmem_buckets *const set = make_set("full", flags);
    void *blocks[4];

    for (size_t i = 0; i < ARRAY_SIZE(blocks); i++)
        blocks[i] = memset(kmem_buckets_alloc(set, size, GFP_KERNEL), 9, size);
    for (size_t i = 0; i < ARRAY_SIZE(blocks); i++) {
        const size_t limit = line_of("full").active_bytes;

        cr_assert(kmem_buckets_set_limit(set, limit) == 0);
        blocks[i] = krealloc(blocks[i], smaller, GFP_KERNEL);
        cr_assert(blocks[i], "%zu to %zu, flags %#x", size, smaller, flags);
        cr_assert(is_aligned_in_set(blocks[i], smaller) && is_filled(blocks[i], 9, smaller));
        assert_count(line_of("full").active_bytes, <=, limit);
    }
    kfree_bulk(ARRAY_SIZE(blocks), blocks);
    cr_assert(kmem_buckets_destroy(set) == 0);
}

TEST(quota, a_block_shrinks_at_the_limit_to_a_stricter_alignment)
{
    static const size_t sizes[][2] = {
        {48, 32},       {1100, 1024},       {4608, 4096}, {36000, 32768}, {140 * KIB, 128 * KIB},
        {MIB + 1, MIB}, {3 * MIB, 2 * MIB}, {MIB, 100}};

    for (size_t kind = 0; kind < ARRAY_SIZE(kinds_of_set); kind++) {
        for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
            check_shrink(kinds_of_set[kind], sizes[i][0], sizes[i][1]);
    }
    check_shrink(SLAB_CACHE_DMA, 36000, 32768);
}

TEST(quota, the_block_that_a_resize_frees_at_the_limit_is_not_handed_out_again)
{
    struct kmem_buckets *const set = make_set("reached", 0);

    cr_assert(kmem_buckets_set_limit(set, 8 * KIB) == 0);
    void *const block = kmem_buckets_alloc(set, 6 * KIB, GFP_KERNEL);
    cr_assert_not_null(krealloc(block, 7 * KIB, GFP_KERNEL));
    assert_fails(kmem_buckets_alloc(set, 6 * KIB, __GFP_NOWARN), ENOMEM);
}

TEST(quota, a_block_of_a_tighter_class_shrinks_at_the_limit)
{
    struct kmem_buckets *const set = make_set("tight", 0);
    void *block;

    do
        block = kmem_buckets_alloc(set, 4368, GFP_KERNEL);
    while (ksize(block) != 4480 || (uintptr_t)block % 256 == 0);
    cr_assert(kmem_buckets_set_limit(set, line_of("tight").active_bytes) == 0);
    assert_count(ksize(krealloc(block, 4352, GFP_KERNEL)), ==, 4352);
}

TEST(quota, debugging_does_not_change_how_many_blocks_fit)
{
    for (size_t size = 4 * KIB; size <= LIMIT; size *= 4) {
        for (size_t kind = 0; kind < ARRAY_SIZE(kinds_of_set); kind++) {
            struct kmem_buckets *const set = make_limited(kinds_of_set[kind]);
            size_t count = 0;

            while (kmem_buckets_alloc(set, size, __GFP_NOWARN))
                count++;
            assert_count(count, ==, LIMIT / size);
        }
    }
}

TEST(quota, a_block_that_is_copied_needs_room_only_for_its_gain)
{
    for (size_t kind = 0; kind < ARRAY_SIZE(kinds_of_set); kind++) {
        struct kmem_buckets *const set = make_set("growing", kinds_of_set[kind]);
        void *block = NULL;

        for (size_t size = 16; size <= 4 * MIB; size *= 2) {
            cr_assert(kmem_buckets_set_limit(set, size) == 0);
            block = kmem_buckets_realloc(set, block, size, GFP_KERNEL);
            cr_assert(block, "%zu", size);
            assert_fails(krealloc(block, size + 1, __GFP_NOWARN), ENOMEM);
        }
    }
}

TEST(quota, nofail_gives_up_on_a_block_that_can_never_fit)
{
    struct kmem_buckets *const set = make_set("tiny", 0);

    cr_assert(kmem_buckets_set_limit(set, 1000) == 0);
    for (size_t size = 1000; size < 20 * MIB; size *= 8)
        assert_fails(kmem_buckets_alloc(set, size, __GFP_NOFAIL | __GFP_NOWARN), ENOMEM);
}

static void wait_for_a_block(void *set)
{
    require(kmem_buckets_alloc(set, 100000, __GFP_NOFAIL));
}

TEST(quota, nofail_waits_for_a_free_of_another_size)
{
    struct kmem_buckets *const set = make_limited(0);
    void *const all = kmem_buckets_alloc(set, LIMIT, GFP_KERNEL);
    struct worker *const waiter = worker_start();

    worker_begin(waiter, wait_for_a_block, set);
    cr_assert(eventually(line_of("limited").counters[KMEM_COUNT_LIMIT_HIT] > 0));
    cr_assert(worker_is_busy(waiter));
    kfree(all);
    worker_stop(waiter);
}

TEST(quota, sheaves_are_used_again_once_there_is_room)
{
    static void *blocks[LIMIT / KIB + 1];
    struct kmem_buckets *const set = make_limited(0);
    size_t count;

    fill(set, KIB, blocks, &count);
    kfree_bulk(count, blocks);
    const uint64_t before = line_of("limited").counters[KMEM_COUNT_ALLOC_SLOWPATH];
    for (int round = 0; round < 10000; round++)
        kfree(kmem_buckets_alloc(set, KIB, GFP_KERNEL));
    if (line_of("limited").sheaf_capacity)
        assert_count(line_of("limited").counters[KMEM_COUNT_ALLOC_SLOWPATH] - before, <, 10);
}
