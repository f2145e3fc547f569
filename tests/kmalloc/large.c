/* SPDX-License-Identifier: MIT */
/* Blocks above the largest class: whole pages, and from some size on a mapping of their own. */
#include "kmalloc/classes.h"

#include <sys/resource.h>
#include <unistd.h>

static const size_t sizes[] = {8193, 100000, MIB, 3 * MIB + 1, 20 * MIB + 5, 64 * MIB};

static char *touched_block(size_t size)
{
    char *const block = kmalloc(size, GFP_KERNEL);

    require(block);
    return memset(block, 1, size);
}

static void check_powers_of_two(void)
{
    for (size_t size = 16 * KIB; size <= 128 * MIB; size *= 2) {
        void *const misfit = kmalloc(size / 2 + 3 * page_size(), GFP_KERNEL);

        kfree(kmalloc(size + page_size(), GFP_KERNEL)); /* tempting to reuse */
        void *const first = kmalloc(size, GFP_KERNEL), *const second = kmalloc(size, GFP_KERNEL);
        cr_assert(first && is_aligned_for(first, size), "%zu", size);
        cr_assert(second && is_aligned_for(second, size), "%zu", size);
        kfree(misfit);
        kfree(first);
        kfree(second);
    }
}

TEST(large, powers_of_two_are_aligned_to_their_size)
{
    check_powers_of_two();
}

TEST(large, they_are_under_debugging_too)
{
    setenv("SLUB_DEBUG", "FZU", 1);
    check_powers_of_two();
}

TEST(large, are_counted_in_the_totals)
{
    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
        void *const plain = kmalloc(sizes[i], GFP_KERNEL);
        void *const reclaimable = kmalloc(2 * sizes[i], __GFP_RECLAIMABLE);
        const struct kmem_totals totals = totals_of(NUMA_NO_NODE);

        assert_count(totals.large_blocks, ==, 2);
        assert_count(totals.unreclaimable_bytes, ==, ksize(plain));
        assert_count(totals.reclaimable_bytes, ==, ksize(reclaimable));
        assert_count(totals.large_bytes, ==, ksize(plain) + ksize(reclaimable));
        kfree(plain);
        kfree(reclaimable);
        assert_count(totals_of(NUMA_NO_NODE).large_bytes, ==, 0);
    }
}

TEST(large, are_reused_while_still_resident)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
        kfree(touched_block(sizes[i]));
        const size_t mapped = totals_of(NUMA_NO_NODE).mapped_bytes;

        for (int round = 0; round < 100; round++) {
            char *const block = kmalloc(sizes[i], GFP_KERNEL);

            cr_assert(is_resident(block + sizes[i] - 1), "%zu", sizes[i]);
            kfree(block);
        }
        assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, ==, mapped);
    }
}

TEST(large, of_mixed_sizes_reuse_each_others_pages)
{
    char *blocks[16] = {0};
    size_t pages = 0, faulted = 0;
    uint64_t seed = 1;

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t round = 0; round < 2000; round++) {
        char **const block = &blocks[random_below(&seed, ARRAY_SIZE(blocks))];
        const size_t size = 5 * MIB + random_below(&seed, 20 * MIB);

        kfree(*block);
        *block = kmalloc(size, GFP_KERNEL);
        /* The pages at multiples of 2 MiB stand for all, which keeps the test quick. */
        for (size_t at = -(uintptr_t)*block % (2 * MIB); at < size; at += 2 * MIB, pages++) {
            faulted += !(*block)[at];
            (*block)[at] = 1;
        }
    }
    assert_count(faulted, <, pages / 10);
    assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, <, 450 * MIB);
}

TEST(large, the_unused_part_of_a_freed_one_decays_while_the_rest_is_reused)
{
    kmem_set_decay(50);
    kfree(kmalloc(200 * MIB, GFP_KERNEL));
    cr_assert(eventually((kfree(kmalloc(10 * MIB, GFP_KERNEL)), kmem_reap(),
                          totals_of(NUMA_NO_NODE).mapped_bytes <= 10 * MIB)));
}

TEST(large, an_aligned_one_is_cut_from_the_middle_of_a_freed_one)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    char *const freed = kmalloc(32 * MIB, GFP_KERNEL);
    const uintptr_t start = (uintptr_t)freed;

    kfree(freed);
    cr_assert((uintptr_t)kmalloc(3 * MIB, GFP_NOWAIT) == start);
    cr_assert((uintptr_t)kmalloc(16 * MIB, GFP_NOWAIT) == start + 16 * MIB);
    cr_assert((uintptr_t)kmalloc(13 * MIB, GFP_NOWAIT) == start + 3 * MIB);
    assert_count(totals_of(NUMA_NO_NODE).dirty_bytes, ==, 0);
}

TEST(large, only_so_many_freed_ones_are_kept)
{
    static void *blocks[1500];

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t i = 0; i < ARRAY_SIZE(blocks); i++)
        blocks[i] = kmalloc(2 * MIB, GFP_KERNEL);
    kfree_bulk(ARRAY_SIZE(blocks), blocks);
    assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, ==, 2 * MIB * 1024);
}

/* Whether the mapping of a block has a flag: "hg" asks for huge pages, and "nh" forbids them. */
static bool has_advice(const void *block, const char *flag)
{
    FILE *const maps = fopen("/proc/self/smaps", "r");
    bool inside = false, found = false;
    char line[1024], *rest;

    require(maps);
    while (fgets(line, sizeof(line), maps)) {
        const uintptr_t start = strtoul(line, &rest, 16);

        if (*rest == '-')
            inside = start <= (uintptr_t)block && (uintptr_t)block < strtoul(rest + 1, NULL, 16);
        else if (inside && strncmp(line, "VmFlags:", 8) == 0)
            found = strstr(line, flag);
    }
    require(fclose(maps) == 0);
    return found;
}

static void check_advice(const char *options, bool asks, bool forbids)
{
    if (access("/sys/kernel/mm/transparent_hugepage/enabled", F_OK) != 0 ||
        run_shell("grep -F '[never]' /sys/kernel/mm/transparent_hugepage/enabled")->status == 0)
        cr_skip_test("this host has no transparent huge pages");
    setenv("SLUB_OPTIONS", options, 1);
    for (size_t size = 2 * MIB; size < 100 * MIB; size = size * 3 + 1) {
        void *const block = kmalloc(size, GFP_KERNEL);
        void *const grown = krealloc(kmalloc(size, GFP_KERNEL), 2 * size, GFP_KERNEL);

        cr_assert(has_advice(block, " hg") == asks && has_advice(block, " nh") == forbids);
        cr_assert(has_advice(grown, " hg") == asks && has_advice(grown, " nh") == forbids);
    }
}

TEST(large, get_huge_pages_as_the_system_decides)
{
    check_advice("", false, false);
}

TEST(large, ask_for_huge_pages_with_the_option_always)
{
    check_advice("huge_pages=always", true, false);
}

TEST(large, get_no_huge_pages_with_the_option_off)
{
    check_advice("huge_pages=off", false, true);
}

TEST(large, decay_after_the_delay)
{
    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
        kmem_set_decay(3600000);
        char *const block = touched_block(sizes[i]);
        kfree(block);
        kmem_reap();
        cr_assert(is_resident(block));
        assert_count(totals_of(NUMA_NO_NODE).dirty_bytes, >=, sizes[i]);
        kmem_set_decay(10);
        cr_assert(eventually((kmem_reap(), totals_of(NUMA_NO_NODE).dirty_bytes == 0)));
        cr_assert(!is_resident(block) && !is_resident(block + sizes[i] - 1), "%zu", sizes[i]);
    }
}

TEST(large, go_back_on_a_shrink)
{
    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
        char *const block = touched_block(sizes[i]);

        kfree(block);
        assert_count(kmem_cache_shrink(NULL), >=, sizes[i]);
        cr_assert_not(is_resident(block));
    }
}

TEST(large, nowait_takes_only_what_is_mapped)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    assert_fails(kmalloc(64 * MIB, GFP_NOWAIT | __GFP_NOWARN), ENOMEM);
    kfree(kmalloc(64 * MIB, GFP_KERNEL));
    cr_assert_not_null(kmalloc(64 * MIB, GFP_NOWAIT));
}

TEST(large, nowait_cuts_a_smaller_block_from_a_freed_one)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    kfree(kmalloc(4 * MIB, GFP_KERNEL));
    for (size_t size = 16 * KIB; size <= MIB; size *= 4)
        cr_assert(kmalloc(size, GFP_NOWAIT), "%zu", size);
}

TEST(large, kept_mappings_yield_when_address_space_is_short)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    const rlim_t room = proc_number("/proc/self/status", "VmSize:") * KIB + 400 * MIB;

    cr_assert(setrlimit(RLIMIT_AS, &(struct rlimit){room, room}) == 0);
    for (size_t size = 20 * MIB; size < 300 * MIB; size += 13 * MIB) {
        void *const block = kmalloc(size, GFP_KERNEL);

        cr_assert(block, "%zu", size);
        kfree(block);
    }
    assert_fails(kmalloc(500 * MIB, __GFP_NOWARN), ENOMEM);
}

static void churn_mixed_sizes(void *next_seed)
{
    enum {
        SLOTS = 64
    };
    uint64_t seed = __atomic_add_fetch((uint64_t *)next_seed, 1000003, __ATOMIC_RELAXED);
    uint64_t *blocks[SLOTS] = {0};

    for (size_t round = 0; round < 20000; round++) {
        uint64_t **const slot = &blocks[random_below(&seed, SLOTS)];
        const size_t words = 2 + random_below(&seed, (size_t)1 << random_below(&seed, 18));

        require(!*slot || (*slot)[**slot] == (uintptr_t)slot);
        kfree(*slot);
        *slot = kmalloc_array(words, sizeof(uint64_t), GFP_KERNEL);
        **slot = words - 1;
        (*slot)[words - 1] = (uintptr_t)slot;
    }
    for (size_t i = 0; i < SLOTS; i++)
        kfree(blocks[i]);
}

/* It looks at each multiple of 1 MiB. Those of free memory are 0, so an overlap shows. */
static void check_and_stamp(char *block, size_t size, int expected, int stamp)
{
    for (size_t at = -(uintptr_t)block % MIB; at < size; at += MIB) {
        require(block[at] == expected);
        block[at] = (char)stamp;
    }
}

static void churn_extents(void *next_seed)
{
    const int own = (int)__atomic_add_fetch((uint64_t *)next_seed, 1, __ATOMIC_RELAXED) * 8;
    uint64_t seed = (uint64_t)own;
    char *blocks[8] = {0};
    size_t sizes_held[8] = {0};

    for (size_t round = 0; round < 600; round++) {
        const size_t i = random_below(&seed, 8), size = (2 + random_below(&seed, 15)) * MIB;

        check_and_stamp(blocks[i], sizes_held[i], own + (int)i, 0);
        if (round % 3) {
            kfree(blocks[i]);
            blocks[i] = NULL;
        }
        blocks[i] = krealloc(blocks[i], sizes_held[i] = size, GFP_KERNEL);
        require(blocks[i] && is_aligned_for(blocks[i], size));
        check_and_stamp(blocks[i], size, 0, own + (int)i);
    }
    for (size_t i = 0; i < 8; i++) {
        check_and_stamp(blocks[i], sizes_held[i], own + (int)i, 0);
        kfree(blocks[i]);
    }
}

TEST(large, are_cut_from_freed_ones_by_many_threads_while_those_decay)
{
    kmem_set_decay(1);
    run_threads(4, churn_extents, &(uint64_t){0});
    kmem_cache_shrink(NULL);
    assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, ==, 0);
}

TEST(large, mix_with_small_ones_in_many_threads)
{
    kmem_set_decay(1);
    run_threads(4, churn_mixed_sizes, &(uint64_t){0});
    kmem_cache_shrink(NULL);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}
