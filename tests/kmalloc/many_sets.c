/* SPDX-License-Identifier: MIT */
/* One set of buckets for each tenant, up to the documented number of size classes and beyond. */
#include "kmalloc/sets.h"

#define PROMISED_SETS 1024

/* GFP_NOWAIT makes each class without the cost of a slab. */
static struct kmem_buckets *make_set_with_all_classes(void)
{
    struct kmem_buckets *const set = make_set("tenant", 0);

    for (size_t size = 16; size <= 32 * KIB; size = most_for(size + 1))
        kfree(kmem_buckets_alloc(set, size, GFP_NOWAIT | __GFP_NOWARN));
    return set;
}

static void use_every_size(struct kmem_buckets *set)
{
    for (size_t size = 16; size <= MIB; size = most_for(size + 1)) {
        void *blocks[] = {kmem_buckets_alloc(set, size, 0), kmem_buckets_alloc(set, size, 0)};

        cr_assert(blocks[0] && blocks[1], "%zu", size);
        assert_count(ksize(blocks[1]), ==, size);
        kfree_bulk(2, blocks);
    }
}

TEST(many_sets, a_thousand_work_and_the_limit_names_its_cause)
{
    struct kmem_buckets *last = NULL;

    for (size_t count = 0; count < PROMISED_SETS; count++)
        last = make_set_with_all_classes();
    use_every_size(last);

    for (size_t count = 0; count < 20; count++)
        make_set_with_all_classes();
    struct kmem_buckets *const late = make_set("late", 0);
    log_capture();
    assert_fails(kmem_buckets_alloc(late, 100, GFP_KERNEL), ENOMEM);
    assert_logged("too many sets of buckets, which have 73728 size classes already");
    kfree(alloc_one(make_cache(64, 0)));
    cr_assert_not_null(kmalloc(100, GFP_KERNEL));

    cr_assert(kmem_buckets_destroy(last) == 0);
    use_every_size(late);
}

TEST(many_sets, large_blocks_are_served_when_no_large_class_can_be_made)
{
    for (size_t count = 0; count < 24576 / 32; count++) {
        struct kmem_buckets *const set = make_set("tenant", 0);

        for (size_t size = 36 * KIB; size <= MIB; size = most_for(size + 1)) {
            for (int twice = 0; twice < 2; twice++)
                kfree(kmem_buckets_alloc(set, size, GFP_NOWAIT | __GFP_NOWARN));
        }
    }
    use_every_size(make_set("late", 0));
}
