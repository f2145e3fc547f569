/* SPDX-License-Identifier: MIT */
/* Sets of buckets: their sizes, their life, their line in the reports and their debugging. */
#include "kmalloc/sets.h"
#include "support/output.h"

#include <signal.h>

static const size_t assorted[] = {1, 100, 4368, 20000, 32768, 32769, 300000, MIB, 3 * MIB, 9 * MIB};

#define ASSORTED ARRAY_SIZE(assorted)

static size_t alloc_assorted(struct kmem_buckets *set, void **blocks)
{
    size_t bytes = 0;

    for (size_t i = 0; i < ASSORTED; i++) {
        blocks[i] = kmem_buckets_alloc(set, assorted[i], GFP_KERNEL);
        require(blocks[i]);
        bytes += ksize(blocks[i]);
    }
    return bytes;
}

static void check_sizes(slab_flags_t flags, bool exact)
{
    struct kmem_buckets *const set = make_set("sizes", flags);

    for (size_t size = 1; size <= 2 * MIB; size += size < 2 * KIB ? 1 : size / 100) {
        const size_t round = size & -(size / 8 ? (size_t)1 << (63 - __builtin_clzll(size / 8)) : 1);
        const size_t sizes[] = {size, size, round};
        void *const blocks[] = {kmem_buckets_alloc(set, size, GFP_KERNEL),
                                (kmem_buckets_alloc)(set, size, GFP_KERNEL),
                                kmem_buckets_alloc(set, round, __GFP_ZERO)};

        require(blocks[2] && is_filled(blocks[2], 0, round));
        for (int i = 0; i < 3; i++) {
            require(blocks[i] && is_aligned_in_set(blocks[i], sizes[i]));
            require(ksize(blocks[i]) == (exact ? sizes[i] : most_for(sizes[i])));
            require(kmem_check_usercopy(blocks[i], sizes[i]) == 0);
            memset(blocks[i], i + 1, sizes[i]);
        }
        for (int i = 0; i < 3; i++) {
            require(is_filled(blocks[i], i + 1, sizes[i]));
            kfree(blocks[i]);
        }
    }
    cr_assert(kmem_buckets_destroy(set) == 0);
}

TEST_MODES(buckets, have_the_documented_sizes_and_alignments)
{
    check_sizes(mode, false);
}

TEST(buckets, know_the_size_asked_for_under_debugging)
{
    check_sizes(SLAB_RED_ZONE, true);
}

TEST(buckets, a_size_in_heavy_use_gets_a_class_of_its_own)
{
    enum {
        COUNT = 8000
    };
    static void *blocks[COUNT];
    struct kmem_buckets *const set = make_set("pages", 0);

    for (size_t i = 0; i < COUNT; i++)
        blocks[i] = kmem_buckets_alloc(set, 4368, GFP_KERNEL);
    assert_count(ksize(blocks[0]), ==, 4608);
    assert_count(ksize(blocks[COUNT - 1]), ==, 4480);
    assert_count(line_of("pages").active_bytes, <, (size_t)COUNT * 4368 * 104 / 100);
    assert_count(ksize(kmem_buckets_alloc(set, 4481, GFP_KERNEL)), ==, 4608);
    cr_assert(krealloc(blocks[0], 4400, GFP_KERNEL) == blocks[0]);
    cr_assert(are_disjoint(blocks, COUNT, 4368));
}

TEST(buckets, their_blocks_can_be_relocated)
{
    enum {
        COUNT = 40000,
        GAP = 100
    };
    static void *blocks[COUNT];
    struct kmem_buckets *const set = make_set("sparse", 0);

    for (size_t i = 0; i < COUNT; i++)
        blocks[i] = memset(kmem_buckets_alloc(set, 208, GFP_KERNEL), 2, 208);
    for (size_t i = 0; i < COUNT; i += GAP)
        kfree_bulk(GAP - 1, blocks + i + 1);
    kmem_cache_shrink(NULL);
    const struct kmem_cache_stats before = line_of("sparse");
    for (size_t i = 0; i < COUNT; i += GAP)
        require(is_filled(kmem_relocate(blocks[i]), 2, 208));
    kmem_cache_shrink(NULL);
    assert_count(line_of("sparse").active_bytes, ==, before.active_bytes);
    assert_count(line_of("sparse").resident_bytes, <, before.resident_bytes / 4);
}

TEST(buckets, a_set_that_is_little_used_costs_little)
{
    enum {
        SETS = 100
    };

    kfree(kmem_buckets_alloc(make_set("first", 0), 100, GFP_KERNEL));
    const size_t before = resident_bytes();
    for (size_t i = 0; i < SETS; i++)
        memset(kmem_buckets_alloc(make_set("little", 0), 100, GFP_KERNEL), 1, 100);
    note("%zu bytes for each set", (resident_bytes() - before) / SETS);
    assert_count((resident_bytes() - before) / SETS, <, 20 * KIB + page_size());
}

TEST_MODES(buckets, have_one_line_that_covers_every_block)
{
    struct kmem_buckets *const set = make_set("tls", mode | SLAB_RECLAIM_ACCOUNT);
    void *blocks[ASSORTED];

    assert_count(line_of("tls").bytes, ==, 0);
    cr_assert(kmem_buckets_set_limit(set, 100 * MIB) == 0);
    const size_t bytes = alloc_assorted(set, blocks);
    const struct kmem_cache_stats line = line_of("tls");
    assert_count(count_lines(NULL), ==, 1);
    assert_count(line.active_objects, ==, ASSORTED);
    assert_count(line.active_bytes, ==, bytes);
    assert_count(line.limit_bytes, ==, 100 * MIB);
    assert_count(line.bytes, ==, totals_of(NUMA_NO_NODE).reclaimable_bytes);
    assert_count(totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
    const int fd = output_open();
    cr_assert(kmem_report(fd, KMEM_FORMAT_PROMETHEUS) == 0);
    assert_matches(output_close(fd), "*slub_active_bytes{cache=\"tls\",id=\"1\"} %zu\n*", bytes);
    kfree_bulk(ASSORTED, blocks);
    kmem_cache_shrink(NULL);
    assert_count(line_of("tls").bytes, ==, 0);
}

TEST_MODES(buckets, are_destroyed_only_when_no_block_is_left)
{
    struct kmem_buckets *const set = make_set("busy", mode);

    for (size_t i = 0; i < 2 * ASSORTED; i++) {
        void *const block = kmem_buckets_alloc(set, assorted[i / 2], GFP_KERNEL);

        log_capture();
        cr_assert(kmem_buckets_destroy(set) == -EBUSY, "%zu", assorted[i / 2]);
        assert_logged("\"busy\": cannot be destroyed: 1 object still in use");
        kfree(block);
    }
    cr_assert(kmem_buckets_destroy(set) == 0 && kmem_buckets_destroy(NULL) == 0);
    assert_count(count_lines(NULL), ==, 0);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

TEST(buckets, destroying_waits_for_kfree_rcu)
{
    struct kmem_buckets *const set = make_set("deferred", 0);
    void *blocks[ASSORTED];

    for (int round = 0; round < 3; round++) {
        alloc_assorted(set, blocks);
        for (size_t i = 0; i < ASSORTED; i++)
            cr_assert(kfree_rcu(blocks[i]) == 0);
    }
    cr_assert(kmem_buckets_destroy(set) == 0);
}

static void use_many_sizes(void *set)
{
    for (size_t size = 16; size <= MIB; size += size / 4)
        kfree(kmem_buckets_alloc(set, size, GFP_KERNEL));
}

TEST(buckets, come_and_go_without_a_trace)
{
    struct worker *const sleeper = worker_start();
    size_t metadata = 0;

    for (int round = 0; round < 50; round++) {
        struct kmem_buckets *const set = make_set("passing", 0);

        worker_begin(sleeper, use_many_sizes, set);
        run_threads(2, use_many_sizes, set);
        worker_wait(sleeper);
        cr_assert(kmem_buckets_destroy(set) == 0);
        if (round == 4)
            metadata = totals_of(NUMA_NO_NODE).metadata_bytes;
    }
    assert_count(totals_of(NUMA_NO_NODE).metadata_bytes, <=, metadata + 16 * page_size());
    worker_stop(sleeper);
}

TEST(buckets, krealloc_keeps_a_block_in_its_set_and_realloc_moves_it)
{
    struct kmem_buckets *const one = make_set("one", 0), *const other = make_set("other", 0);

    for (size_t pair = 0; pair < ASSORTED * ASSORTED; pair++) {
        const size_t from = assorted[pair / ASSORTED], to = assorted[pair % ASSORTED];
        const size_t kept = from < to ? from : to;
        void *block = kmem_buckets_realloc(one, memset(kmalloc(from, 0), 7, from), from, 0);

        block = krealloc(block, to, GFP_KERNEL);
        assert_count(line_of("one").active_bytes, ==, ksize(block));
        block = kmem_buckets_realloc(other, block, to, GFP_KERNEL);
        assert_count(line_of("one").active_objects, ==, 0);
        cr_assert(is_filled(block, 7, kept) && is_aligned_in_set(block, to));
        cr_assert(kmem_buckets_realloc(other, block, opaque(0), GFP_KERNEL) == ZERO_SIZE_PTR);
    }
    cr_assert(kmem_buckets_destroy(one) == 0 && kmem_buckets_destroy(other) == 0);
}

TEST(buckets, bad_arguments_are_named)
{
    struct kmem_buckets *const set = make_set("strict", 0);

    log_capture();
    assert_fails(kmem_buckets_create(NULL, 0), EINVAL);
    assert_logged("needs a name");
    assert_fails(kmem_buckets_create("bad", 0x80000000U), EINVAL);
    assert_logged("\"bad\": unknown flags");
    assert_fails(kmem_buckets_create("bad", SLAB_TYPESAFE_BY_RCU), EINVAL);
    assert_fails(kmem_buckets_create("bad", SLAB_MERGEABLE), EINVAL);
    assert_logged("buckets cannot be SLAB_TYPESAFE_BY_RCU or SLAB_MERGEABLE");
    assert_fails(kmem_buckets_realloc(NULL, NULL, 8, GFP_KERNEL), EINVAL);
    cr_assert(kmem_buckets_set_limit(NULL, 1) == -EINVAL);
    for (size_t i = 0; i < ASSORTED; i++) {
        kfree(kmem_buckets_alloc(set, assorted[i], GFP_KERNEL));
        assert_fails(kmem_buckets_alloc(set, assorted[i], 0x80000), EINVAL);
        assert_fails(kmem_buckets_alloc(set, assorted[i], GFP_DMA), EINVAL);
        assert_fails(kmem_buckets_alloc(set, assorted[i], GFP_KERNEL_ACCOUNT), EINVAL);
    }
    assert_logged("\"strict\": GFP_DMA needs SLAB_CACHE_DMA");
    assert_logged("\"strict\": __GFP_ACCOUNT needs SLAB_ACCOUNT");
    for (size_t size = SIZE_MAX; size > (size_t)1 << 45; size /= 3)
        assert_fails(kmem_buckets_alloc(set, opaque(size), __GFP_NOFAIL), ENOMEM);
    assert_logged("\"strict\": allocation of 18446744073709551615 bytes failed: out of memory");
    cr_assert(kmem_buckets_alloc(set, opaque(0), GFP_KERNEL) == ZERO_SIZE_PTR);
    assert_count(count_lines(NULL), ==, 1);
}

static void overflow_and_free(void *block)
{
    ((volatile char *)block)[ksize(block)] = 0x11;
    kfree(block);
}

TEST(buckets, are_debugged_by_name)
{
    setenv("SLUB_DEBUG", "FZ,tls", 1);
    struct kmem_buckets *const tls = make_set("tls", 0), *const other = make_set("other", 0);

    for (size_t i = 0; i < ASSORTED; i++) {
        const struct outcome *const outcome =
            run_child(overflow_and_free, kmem_buckets_alloc(tls, assorted[i], GFP_KERNEL));

        cr_assert(outcome->status == 128 + SIGABRT, "%zu", assorted[i]);
        assert_matches(outcome->output, "slub: cache \"tls\": *offset %zu: *", assorted[i]);
        assert_count(ksize(kmem_buckets_alloc(other, assorted[i], GFP_KERNEL)), ==,
                     most_for(assorted[i]));
    }
}

TEST(buckets, fail_on_purpose_at_every_size)
{
    setenv("SLUB_OPTIONS", "fail_probability=1", 1);
    struct kmem_buckets *const set = make_set("failing", SLAB_FAILSLAB);

    for (size_t i = 0; i < ASSORTED; i++)
        assert_fails(kmem_buckets_alloc(set, assorted[i], GFP_KERNEL), ENOMEM);
    assert_count(line_of("failing").counters[KMEM_COUNT_ALLOC_FAIL], ==, ASSORTED);
}

TEST(buckets, count_their_calls_together_for_the_nth_failure)
{
    setenv("SLUB_OPTIONS", "fail_nth=4", 1);
    struct kmem_buckets *const set = make_set("failing", SLAB_FAILSLAB);

    for (size_t i = 0; i < ASSORTED; i++)
        assert_count(kmem_buckets_alloc(set, assorted[i], GFP_KERNEL) == NULL, ==, i == 3);
}

TEST(buckets, a_leak_is_reported_by_site_over_all_sizes)
{
    struct kmem_buckets *const set = make_set("leaky", SLAB_STORE_USER);
    size_t bytes = 0;

    for (size_t i = 0; i < opaque(ASSORTED); i++)
        bytes += ksize(kmem_buckets_alloc(set, assorted[i], GFP_KERNEL));
    log_capture();
    cr_assert(kmem_buckets_destroy(set) == -EBUSY);
    assert_matches(log_text(), "*\"leaky\": %zu objects, %zu bytes, such as *allocated at:\n*#0 *",
                   ASSORTED, bytes);
}

TEST(buckets, spread_over_the_nodes_at_every_size)
{
    use_nodes(3);
    struct kmem_buckets *const set = make_set("spread", SLAB_MEM_SPREAD);

    for (size_t size = 20000; size < 9 * MIB; size *= 20) {
        unsigned nodes = 0;

        for (size_t held = 0; held < 30 * MIB; held += size)
            nodes |= 1U << kmem_object_node(kmem_buckets_alloc(set, size, GFP_KERNEL));
        assert_count(nodes, ==, 7);
    }
}
