/* SPDX-License-Identifier: MIT */
/* What growing and shrinking a large block costs, counted in copies and in pages. */
#include "kmalloc/sets.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#define PART (4 * KIB)

static size_t page_faults(void)
{
    struct rusage usage;

    require(getrusage(RUSAGE_SELF, &usage) == 0);
    return (size_t)usage.ru_minflt;
}

/* With `crowded`, other blocks keep taking the pages next to it. Returns the bytes that moved. */
static size_t append(size_t total, gfp_t gfp, bool crowded)
{
    unsigned char *block = NULL;
    size_t moved = 0;

    for (size_t size = PART; size <= total; size += PART) {
        unsigned char *const grown = krealloc(block, size, gfp);

        require(grown && is_aligned_for(grown, size));
        require(!(gfp & __GFP_ZERO) || is_filled(grown + size - PART, 0, PART));
        moved += grown != block ? size - PART : 0;
        block = grown;
        memset(block + size - PART, (int)(size / PART % 251), PART);
        require(!crowded || size > MIB || kmalloc(20 * KIB, GFP_KERNEL));
    }
    for (size_t size = PART; size <= total; size += PART)
        require(is_filled(block + size - PART, (int)(size / PART % 251), PART));
    kfree(block);
    return moved;
}

TEST(growth, appending_moves_a_linear_amount)
{
    for (int round = 0; round < 4; round++)
        assert_count(append(10 * MIB, round % 2 ? __GFP_ZERO : 0, round / 2), <, 70 * MIB);
}

TEST(growth, appending_on_a_demanded_node_moves_a_linear_amount)
{
    use_nodes(2);
    assert_count(append(3 * MIB, __GFP_THISNODE, false), <, 21 * MIB);
    assert_count(append(3 * MIB, __GFP_HARDWALL, true), <, 21 * MIB);
}

TEST(growth, a_block_of_another_node_moves_to_the_demanded_one)
{
    use_nodes(2);
    for (size_t size = 100; size < 20 * MIB; size *= 10) {
        void *const block = krealloc(kmalloc_node(size, GFP_KERNEL, 1), size, __GFP_THISNODE);

        cr_assert(kmem_object_node(block) == 0, "%zu", size);
    }
}

static size_t locked_bytes(void)
{
    return proc_number("/proc/self/status", "VmLck:") * KIB;
}

TEST(growth, a_pinned_block_grows_linearly_and_only_its_size_is_pinned)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_MEMLOCK, &limit) != 0 || limit.rlim_cur < 8 * MIB)
        cr_skip_test("RLIMIT_MEMLOCK is below 8 MiB");
    assert_count(append(3 * MIB, GFP_DMA, false), <, 30 * MIB);
    const size_t before = locked_bytes();
    void *block = NULL;
    for (size_t step = 1; step < 40; step++) {
        const size_t size = (step < 20 ? step : 40 - step) * 128 * KIB;

        block = krealloc(block, size, GFP_DMA);
        assert_count(locked_bytes(), ==, before + size);
    }
    kfree(block);
    assert_count(locked_bytes(), ==, before);
}

TEST(growth, appending_again_reuses_the_pages)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    append(10 * MIB, GFP_KERNEL, false);
    const size_t before = page_faults();
    append(10 * MIB, GFP_KERNEL, false);
    assert_count((page_faults() - before) * page_size(), <, 2 * MIB);
}

TEST(growth, a_block_grows_in_place_where_the_next_pages_are_free)
{
    char *const block = kmalloc(MIB + PART, GFP_KERNEL);

    cr_assert(krealloc(block, MIB + MIB / 2, GFP_KERNEL) == block);
    assert_count(totals_of(NUMA_NO_NODE).large_bytes, ==, MIB + MIB / 2);
}

TEST(growth, the_largest_blocks_move_without_a_copy)
{
    char *block = memset(kmalloc(20 * MIB, GFP_KERNEL), 3, 20 * MIB);
    const size_t before = page_faults();

    for (size_t size = 32 * MIB; size <= 512 * MIB; size *= 2) {
        block = krealloc(block, size, __GFP_ZERO);
        cr_assert(block && is_aligned_for(block, size));
    }
    assert_count((page_faults() - before) * page_size(), <, 5 * MIB);
    cr_assert(is_filled(block, 3, 20 * MIB) && is_filled(block + 511 * MIB, 0, MIB));
    kfree(block);
    kmem_cache_shrink(NULL);
    assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, ==, 0);
}

/* The advice splits the block's mapping, and the new size needs an alignment that it lacks. */
static void move_a_split_block(void)
{
    kfree(kmalloc(64 * MIB, GFP_KERNEL));
    char *const before = kmalloc(3 * MIB, GFP_KERNEL), *block = kmalloc(20 * MIB, GFP_KERNEL);

    require(madvise(block, MIB, MADV_DONTDUMP) == 0);
    *block = 7;
    block = krealloc(block, 32 * MIB, GFP_KERNEL);
    require(block && *block == 7 && is_aligned_for(block, 32 * MIB));
    kfree(block);
    kfree(before);
    kmem_cache_shrink(NULL);
}

TEST(growth, a_block_that_lies_in_several_mappings_moves_and_leaks_no_address_space)
{
    move_a_split_block();
    const size_t before = proc_number("/proc/self/status", "VmSize:") * KIB;
    for (int round = 0; round < 4; round++)
        move_a_split_block();
    assert_count(proc_number("/proc/self/status", "VmSize:") * KIB, <, before + 16 * MIB);
}

TEST(growth, shrinking_gives_pages_back)
{
    for (size_t size = 3 * MIB; size <= 48 * MIB; size *= 4) {
        char *const block = memset(kmalloc(size, GFP_KERNEL), 4, size);
        const size_t before = resident_bytes();

        cr_assert(krealloc(block, size / 5, GFP_KERNEL) == block);
        assert_count(totals_of(NUMA_NO_NODE).large_bytes, <, size / 5 + page_size());
        kmem_cache_shrink(NULL);
        assert_count(resident_bytes() + size * 3 / 4, <, before);
        cr_assert(is_filled(block, 4, size / 5));
        kfree(block);
        kmem_cache_shrink(NULL);
    }
}

TEST(growth, a_failure_leaves_a_mapped_block_whole)
{
    char *block = memset(kmalloc(40 * MIB, GFP_KERNEL), 6, 40 * MIB);
    const rlim_t room = proc_number("/proc/self/status", "VmSize:") * KIB + 100 * MIB;

    cr_assert(setrlimit(RLIMIT_AS, &(struct rlimit){room, room}) == 0);
    assert_fails(krealloc(block, 200 * MIB, __GFP_NOWARN), ENOMEM);
    assert_fails(krealloc(block, 50 * MIB, __GFP_NOWARN | GFP_NOWAIT), ENOMEM);
    assert_count(totals_of(NUMA_NO_NODE).large_bytes, ==, 40 * MIB);
    block = krealloc(block, 90 * MIB, GFP_KERNEL); /* there is no space for room to grow */
    cr_assert(block && is_filled(block, 6, 40 * MIB));
}

TEST(growth, a_block_is_copied_where_mremap_is_refused)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mremap, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog program = {ARRAY_SIZE(filter), filter};

    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0)
        cr_skip_test("this host has no seccomp filters");
    assert_count(append(10 * MIB, GFP_KERNEL, false), <, 70 * MIB);
    assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, <, 50 * MIB);
}

TEST(growth, a_block_stays_on_its_node)
{
    use_nodes(3);
    void *block = kmalloc_node(9 * MIB, GFP_KERNEL, 2);

    block = krealloc(block, 64 * MIB, GFP_KERNEL);
    cr_assert(kmem_object_node((char *)block + 63 * MIB) == 2);
    assert_count(totals_of(2).large_bytes, ==, 64 * MIB);
}
