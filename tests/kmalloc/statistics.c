/* SPDX-License-Identifier: MIT */
/* What a set of buckets says about itself: its statistics, and the sizes of its blocks. */
#include "kmalloc/sets.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static struct kmem_cache_stats stats_of_set(struct kmem_buckets *set)
{
    struct kmem_cache_stats stats;

    require(kmem_buckets_get_stats(set, &stats) == 0);
    return stats;
}

static size_t hold_every_size(struct kmem_buckets *set)
{
    size_t bytes = 0;

    for (size_t size = 16; size < 12 * MIB; size += size / 4)
        bytes += ksize(kmem_buckets_alloc(set, size, GFP_KERNEL));
    return bytes;
}

TEST_MODES(statistics, are_those_of_the_sets_line)
{
    struct kmem_buckets *const set = make_set("counted", mode);
    const size_t bytes = hold_every_size(set);

    cr_assert(kmem_buckets_set_limit(set, 100 * MIB) == 0);
    const struct kmem_cache_stats stats = stats_of_set(set), line = line_of("counted");
    cr_assert_str_eq(stats.name, "counted");
    assert_count(stats.active_bytes, ==, bytes);
    assert_count(stats.limit_bytes, ==, 100 * MIB);
    assert_count(stats.active_objects, ==, line.active_objects);
    assert_count(stats.bytes, ==, line.bytes);
    assert_count(stats.resident_bytes, >=, bytes);
}

TEST(statistics, leave_out_pages_that_have_gone_back)
{
    static void *blocks[40000];
    struct kmem_buckets *const set = make_set("thinned", 0);

    for (size_t i = 0; i < ARRAY_SIZE(blocks); i++)
        blocks[i] = memset(kmem_buckets_alloc(set, 512, GFP_KERNEL), 1, 512);
    const size_t before = stats_of_set(set).resident_bytes;
    for (size_t i = 0; i < ARRAY_SIZE(blocks); i++) {
        if (i % (8 * page_size() / 512))
            kfree(blocks[i]);
    }
    kmem_cache_shrink(NULL);
    assert_count(stats_of_set(set).resident_bytes, <, before / 4);
}

static void read_with_only_exit_allowed(void *set)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
    };
    const struct sock_fprog program = {ARRAY_SIZE(filter), filter};

    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0)
        _exit(EXIT_SKIP);
    _exit(stats_of_set(set).active_bytes == 0);
}

TEST(statistics, take_no_system_call)
{
    struct kmem_buckets *const set = make_set("quiet", 0);

    hold_every_size(set);
    const struct outcome *const outcome = run_child(read_with_only_exit_allowed, set);
    if (outcome->status == EXIT_SKIP)
        cr_skip_test("this host has no seccomp filters");
    assert_silent_success(outcome);
}

TEST(statistics, roundup_is_the_size_of_the_next_block)
{
    struct kmem_buckets *const set = make_set("rounded", 0);

    for (size_t size = 0; size < 20 * MIB; size += size / 23 + 1) {
        const size_t rounded = kmem_buckets_size_roundup(set, size);
        void *blocks[] = {kmem_buckets_alloc(set, size, 0), kmem_buckets_alloc(set, rounded, 0)};

        assert_count(ksize(blocks[0]), ==, rounded);
        assert_count(ksize(blocks[1]), ==, rounded);
        kfree_bulk(2, blocks);
    }
    assert_count(kmem_buckets_size_roundup(set, SIZE_MAX - 1), ==, SIZE_MAX - 1);
}

TEST(statistics, roundup_follows_a_size_to_its_tighter_class)
{
    struct kmem_buckets *const set = make_set("refined", 0);
    void *block = NULL;

    assert_count(kmem_buckets_size_roundup(set, 4368), ==, 4608);
    for (int i = 0; i < 3000; i++)
        block = kmem_buckets_alloc(set, 4368, GFP_KERNEL);
    assert_count(ksize(block), ==, 4480);
    assert_count(kmem_buckets_size_roundup(set, 4368), ==, 4480);
}

TEST(statistics, null_is_refused)
{
    struct kmem_cache_stats stats;

    log_capture();
    cr_assert(kmem_buckets_get_stats(NULL, &stats) == -EINVAL);
    cr_assert(kmem_cache_get_stats(NULL, &stats) == -EINVAL);
    cr_assert(kmem_buckets_get_stats(make_set("some", 0), NULL) == -EINVAL);
    assert_fails(kmem_buckets_size_roundup(NULL, 10), EINVAL);
    assert_logged("kmem_buckets_size_roundup() was given no set");
}
