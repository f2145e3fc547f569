/* SPDX-License-Identifier: MIT */
/* kmem_check_usercopy(). */
#include "kmalloc/classes.h"

#define SIZE 40
#define OFFSET 8
#define LENGTH 20

static struct kmem_cache *make_packets(slab_flags_t flags)
{
    return kmem_cache_create_usercopy("packet", SIZE, 0, flags | SLAB_PANIC, OFFSET, LENGTH, NULL);
}

static void check_every_range(slab_flags_t flags)
{
    void **const objects = alloc_many(make_packets(flags), 3);

    log_capture();
    for (size_t start = 0; start < SIZE; start++) {
        for (size_t length = 1; length <= 2 * SIZE; length++) {
            const bool inside = start >= OFFSET && start + length <= OFFSET + LENGTH;

            require(kmem_check_usercopy((char *)objects[1] + start, length) ==
                    (inside ? 0 : -EFAULT));
        }
    }
    assert_logged("slub: cache \"packet\": 21 bytes at offset 8 are not inside the usercopy "
                  "region, 20 bytes at 8\n");
    cr_assert(kmem_check_usercopy((char *)objects[1] + OFFSET + 1, SIZE_MAX) == -EFAULT);
    cr_assert(kmem_check_usercopy(objects[1], 0) == 0);
}

TEST(usercopy, accepts_just_the_ranges_inside_the_region)
{
    check_every_range(0);
}

TEST(usercopy, accepts_the_same_under_debugging)
{
    check_every_range(SLAB_RED_ZONE | SLAB_STORE_USER);
}

TEST(usercopy, a_cache_without_a_region_allows_nothing)
{
    log_capture();
    cr_assert(kmem_check_usercopy(alloc_one(make_cache(SIZE, 0)), 1) == -EFAULT);
}

TEST(usercopy, all_of_a_kmalloc_block_is_one_region)
{
    log_capture();
    for (size_t size = 8; size < 64 * MIB; size *= 3) {
        const char *const block = kzalloc(size, GFP_KERNEL);
        const size_t usable = ksize(block);

        cr_assert(kmem_check_usercopy(block, usable) == 0, "%zu", size);
        cr_assert(kmem_check_usercopy(block + usable - 1, 1) == 0, "%zu", size);
        cr_assert(kmem_check_usercopy(block + usable - 1, 2) == -EFAULT, "%zu", size);
        cr_assert(kmem_check_usercopy(block, usable + 1) == -EFAULT, "%zu", size);
    }
}

TEST(usercopy, debugging_knows_the_size_asked_for_and_what_is_free)
{
    setenv("SLUB_DEBUG", "FZ", 1);
    const char *const block = kzalloc(70, GFP_KERNEL);

    log_capture();
    cr_assert(kmem_check_usercopy(block, 70) == 0);
    cr_assert(kmem_check_usercopy(block, 71) == -EFAULT);
    cr_assert(kmem_check_usercopy(block - opaque(1), 2) == -EFAULT);
    kfree(block);
    cr_assert(kmem_check_usercopy(block, 1) == -EFAULT);
    assert_logged("usercopy in the free object");
}

TEST(usercopy, other_memory_is_not_judged)
{
    const char local[8] = "";

    log_capture();
    cr_assert(kmem_check_usercopy(local, sizeof(local)) == -ENOENT);
    cr_assert(kmem_check_usercopy(NULL, 1) == -ENOENT);
    cr_assert(kmem_check_usercopy((void *)UINTPTR_MAX, 1) == -ENOENT);
    assert_quiet();
}

TEST(usercopy, a_region_must_lie_in_the_object)
{
    static const size_t regions[][2] = {{0, SIZE + 1}, {SIZE, 1}, {8, SIZE_MAX}, {SIZE_MAX, 2}};

    for (size_t i = 0; i < ARRAY_SIZE(regions); i++) {
        log_capture();
        assert_fails(kmem_cache_create_usercopy("bad", SIZE, 0, 0, regions[i][0], regions[i][1], 0),
                     EINVAL);
        assert_logged("is not a part of the object");
    }
}
