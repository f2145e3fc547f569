/* SPDX-License-Identifier: MIT */
/* Large blocks of up to a megabyte, which threads keep in their sheaves. */
#include "kmalloc/sets.h"
#include "support/output.h"
#include "support/programs.h"

#include <signal.h>
#include <sys/resource.h>

#define COUNT 200

static void *blocks[COUNT];

static size_t size_at(size_t index)
{
    return 8193 + index * (MIB - 8193) / (COUNT - 1);
}

static void alloc_all(void *unused)
{
    (void)unused;
    for (size_t i = 0; i < COUNT; i++)
        blocks[i] = memset(kmalloc(size_at(i), GFP_KERNEL), 1, size_at(i));
}

static void free_all(void *unused)
{
    (void)unused;
    kfree_bulk(COUNT, blocks);
}

TEST(large_classes, add_no_line_and_keep_the_totals_of_each_node)
{
    use_nodes(3);
    struct worker *const worker = worker_start();
    size_t bytes = 0;

    worker_bind(worker, 1);
    for (size_t i = 0; i < COUNT; i++)
        bytes += kmalloc_size_roundup(size_at(i));
    for (int round = 0; round < 2; round++) {
        worker_run(worker, alloc_all, NULL);
        void *const local = kmalloc(size_at(9), GFP_KERNEL);
        assert_count(totals_of(1).large_blocks, ==, COUNT);
        assert_count(totals_of(1).large_bytes, ==, bytes);
        assert_count(totals_of(0).large_bytes, ==, ksize(local));
        kfree(local);
        if (round)
            free_all(NULL);
        else
            worker_run(worker, free_all, NULL);
        assert_count(totals_of(NUMA_NO_NODE).large_blocks, ==, 0);
        assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
    }
    assert_count(count_lines(NULL), ==, 0);
    worker_stop(worker);
}

TEST(large_classes, what_a_sleeping_thread_keeps_decays)
{
    struct worker *const worker = worker_start();

    worker_run(worker, alloc_all, NULL);
    worker_run(worker, free_all, NULL);
    kmem_set_decay(10);
    cr_assert(eventually((kmem_reap(), totals_of(NUMA_NO_NODE).dirty_bytes == 0)));
    for (size_t i = 0; i < COUNT; i++)
        cr_assert_not(is_resident(blocks[i]));
    worker_stop(worker);
}

TEST(large_classes, a_busy_thread_is_not_robbed_by_its_own_growth)
{
    struct rusage before = {0}, after;
    uint64_t seed = 1;

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t round = 0; round < 400000; round++) {
        void **const place = &blocks[random_below(&seed, COUNT)];

        require(round != 300000 || getrusage(RUSAGE_SELF, &before) == 0);
        kfree(*place);
        *place = memset(kmalloc(9000 + random_below(&seed, 131000), GFP_KERNEL), 1, 1);
    }
    require(getrusage(RUSAGE_SELF, &after) == 0);
    if (stats_of(kmalloc_cache(8, GFP_KERNEL)).sheaf_capacity)
        assert_count((size_t)(after.ru_minflt - before.ru_minflt), <, 100);
}

TEST(large_classes, sizes_that_take_turns_reuse_each_others_pages)
{
    const size_t before = resident_bytes();

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t size = 200000; size <= MIB; size += size / 4) {
        const size_t count = 32 * MIB / size;

        for (size_t i = 0; i < count; i++)
            blocks[i] = memset(kmalloc(size, GFP_KERNEL), 1, size);
        assert_count(resident_bytes() - before, <, 50 * MIB);
        kfree_bulk(count, blocks);
    }
}

TEST(large_classes, new_pages_are_not_touched_to_clear_them)
{
    for (int i = 0; i < 3; i++) {
        char *const block = kzalloc(MIB, GFP_KERNEL);

        cr_assert_not(is_resident(block + MIB / 2));
        cr_assert(is_filled(block, 0, MIB));
    }
}

TEST(large_classes, nowait_takes_any_pages_that_are_mapped)
{
    kfree(kmalloc(100000, GFP_KERNEL));
    log_capture();
    for (size_t size = 9000; size < 300000; size += size / 25)
        assert_count(ksize(kmalloc(size, GFP_NOWAIT)), ==, kmalloc_size_roundup(size));
    assert_quiet();
}

static void free_block(void *block)
{
    kfree(block);
}

static void assert_refused(void *pointer, const char *fault)
{
    const struct outcome *const outcome = run_child(free_block, pointer);

    cr_assert(outcome->status == 128 + SIGABRT);
    assert_contains(outcome->output, "%s", fault);
}

TEST(large_classes, every_invalid_free_is_caught)
{
    kfree(kmalloc(20000, GFP_KERNEL)); /* that one is an extent */
    char *const first = kmalloc(20000, GFP_KERNEL), *const second = kmalloc(20000, GFP_KERNEL);

    const int fd = output_open();
    cr_assert(kmem_describe(fd, first + 9000) == 0);
    assert_contains(output_close(fd), "offset 9000 of large block %p: ", (void *)first);
    assert_refused(first + 16, "interior pointer of a large block");
    kfree(first);
    kfree(second);
    assert_refused(first, "a pointer that the library does not own");
    cr_assert(kmem_check_usercopy(first, 1) == -ENOENT && kmem_describe(1, first) == -ENOENT);
}

static void free_to_a_cache(void *block)
{
    kmem_cache_free(make_cache(64, SLAB_CONSISTENCY_CHECKS), block);
}

TEST(large_classes, a_free_to_a_cache_names_the_owner)
{
    kfree(kmalloc(20000, GFP_KERNEL));
    assert_contains(run_child(free_to_a_cache, kmalloc(20000, GFP_KERNEL))->output,
                    "the object belongs to \"kmalloc-large\"\n  pointer");
}

TEST(large_classes, leaks_are_reported_with_their_sites)
{
    const char *const program = build_program("gcc", "kmalloc/misuse.c", "");
    const char *const text =
        output_of(run_shell("SLUB_OPTIONS=leaks SLUB_DEBUG=U '%s' leak 100000", program));

    assert_contains(text, "\"kmalloc-large\": 1 object, 100000 bytes, such as");
    need_program("addr2line");
    assert_contains(resolve_stack(text, "allocated at:"), "obtain");
}
