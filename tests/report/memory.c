/* SPDX-License-Identifier: MIT */
/* What the reports say of where memory is. */
#include "support/output.h"

#include <unistd.h>

static const char *report(enum kmem_format format)
{
    const int fd = output_open();

    require(kmem_report(fd, format) == 0);
    return output_close(fd);
}

TEST(memory, resident_bytes_are_the_pages_that_were_touched)
{
    struct kmem_cache *const cache = kmem_cache_create("sparse", 4 * page_size(), 0, 0, NULL);
    void **const objects = alloc_many(cache, 1024);

    if (access("/proc/self/pagemap", R_OK) != 0)
        cr_skip_test("/proc/self/pagemap cannot be read");
    for (size_t i = 0; i < 1024; i++)
        *(char *)objects[i] = 1;
    assert_contains(report(KMEM_FORMAT_JSON), "\"bytes\": %zu, \"resident_bytes\": %zu,",
                    4096 * page_size(), 1024 * page_size());
    assert_matches(report(KMEM_FORMAT_PROMETHEUS),
                   "*slub_resident_bytes{cache=\"sparse\",*} %zu\n*", 1024 * page_size());
    assert_count(stats_of(cache).resident_bytes, ==, 4096 * page_size());
}

TEST(memory, threads_and_barns_are_told_apart)
{
    const struct kmem_cache_args args = {.sheaf_capacity = 64};
    struct kmem_cache *const cache = kmem_cache_create_args("a\nb", 1024, &args, 0);
    void **const objects = alloc_touched(cache, 2048);

    kmem_set_decay(KMEM_DECAY_NEVER);
    kmem_cache_shrink(cache);
    free_each(cache, objects, 1024);
    const struct kmem_cache_stats stats = stats_of(cache);
    if (!stats.sheaf_capacity)
        cr_skip_test("this host has no sheaves");
    assert_count(stats.thread_bytes, ==, 128 * KIB);
    assert_count(stats.barn_bytes, ==, 896 * KIB);
    assert_matches(report(KMEM_FORMAT_MEMORY),
                   "NAME *SLABS RESIDENT *LIVE *THREADS *BARNS\n"
                   "a\\x0ab * 2.0M * 2.0M * 1.0M * 128.0K * 896.0K\ntotal: *");
}

TEST(memory, the_totals_leave_out_pages_that_have_gone_back)
{
    struct kmem_cache *const cache = make_cache(page_size(), 0);
    void **const objects = alloc_touched(cache, 1024);
    void *const block = kmalloc(4 * MIB, GFP_KERNEL);
    const size_t resident = 64 * page_size() + 4 * MIB;

    for (size_t i = 0; i < 1024; i += 16)
        free_each(cache, objects + i, 15);
    kmem_cache_shrink(NULL);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, >=, 1024 * page_size() + 4 * MIB);
    assert_count(totals_of(NUMA_NO_NODE).resident_bytes, ==, resident);
    assert_matches(report(KMEM_FORMAT_JSON), "*\"totals\": *\"resident_bytes\": %zu,*", resident);
    assert_contains(report(KMEM_FORMAT_PROMETHEUS), "\nslub_node_resident_bytes{node=");
    assert_contains(report(KMEM_FORMAT_MEMORY), "\nnot given back: %zu.", resident / MIB);

    kmem_set_decay(KMEM_DECAY_NEVER);
    kfree(block);
    assert_count(totals_of(NUMA_NO_NODE).resident_bytes, ==, resident);
    kmem_cache_shrink(NULL);
    assert_count(totals_of(NUMA_NO_NODE).resident_bytes, ==, 64 * page_size());
}
