/* SPDX-License-Identifier: MIT */
/* What caches promise holds for the profile's samples too. Here every object is one. */
#include "debug/flags.h"
#include "sample/sites.h"

#include <stdatomic.h>
#include <sys/uio.h>

#define SIZE 40
#define COUNT 1000
#define BUILT 0x5a

static void sample_everything(void)
{
    log_capture();
    cr_assert(kmem_set_profile(1) == 0);
}

static size_t sampled_objects(void)
{
    return strtoul(profile_text() + strlen("heap profile:"), NULL, 10);
}

TEST_MODES(samples, count_against_the_limit_and_in_the_statistics)
{
    void *objects[COUNT + 1];

    sample_everything();
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    cr_assert(kmem_cache_set_limit(cache, COUNT) == 0);
    assert_count(alloc_until_failure(cache, __GFP_NOWARN, objects, COUNT + 1), ==, COUNT);
    assert_count(sampled_objects(), ==, COUNT);
    assert_count(stats_of(cache).active_objects, ==, COUNT);
    cr_assert(are_disjoint(objects, COUNT, SIZE));
    cr_assert(kmem_cache_destroy(cache) == -EBUSY);
    free_each(cache, objects, COUNT);
    destroy_cache(cache);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

TEST(samples, are_taken_of_a_debugged_batch_too)
{
    void *objects[4];

    sample_everything();
    struct kmem_cache *const cache = make_cache(SIZE, SLAB_POISON);
    for (int round = 0; round < 10; round++) { /* from the second on, the sheaf has them all */
        cr_assert(kmem_cache_alloc_bulk(cache, GFP_KERNEL, ARRAY_SIZE(objects), objects));
        assert_count(sampled_objects(), ==, ARRAY_SIZE(objects));
        free_each(cache, objects, ARRAY_SIZE(objects));
    }
}

static atomic_long built;

static void construct(void *object, void *context)
{
    require(context == &built);
    memset(object, BUILT, SIZE);
    built++;
}

static void destruct(void *object, void *context)
{
    require(context == &built && is_filled(object, BUILT, SIZE));
    built--;
}

TEST(samples, are_constructed_aligned_and_destructed)
{
    const struct kmem_cache_args args = {256, construct, destruct, .context = &built};

    sample_everything();
    struct kmem_cache *const cache = kmem_cache_create_args("test", SIZE, &args, SLAB_PANIC);
    for (int round = 0; round < 2; round++) {
        void **const objects = alloc_many(cache, COUNT);

        assert_count(sampled_objects(), ==, COUNT);
        for (size_t i = 0; i < COUNT; i++)
            require((uintptr_t)objects[i] % 256 == 0 && is_filled(objects[i], BUILT, SIZE));
        free_many(cache, objects, COUNT);
    }
    kmem_cache_shrink(cache);
    assert_count((size_t)built, ==, 0);
    destroy_cache(cache);
}

TEST(samples, keep_their_type_while_a_reader_may_look)
{
    sample_everything();
    struct kmem_cache *const cache = make_cache(SIZE, SLAB_TYPESAFE_BY_RCU);
    void *const object = memset(alloc_one(cache), BUILT, SIZE);

    assert_count(sampled_objects(), ==, 1);
    urcu_memb_register_thread();
    urcu_memb_read_lock();
    kmem_cache_free(cache, object);
    kmem_cache_shrink(NULL);
    cr_assert(is_filled(object, BUILT, SIZE));
    urcu_memb_read_unlock();
    destroy_cache(cache);
}

TEST(samples, lie_on_the_node_asked_for)
{
    use_nodes(3);
    sample_everything();
    struct kmem_cache *const cache = make_cache(SIZE, 0);
    for (int turn = 0; turn < COUNT; turn++) {
        void *const object = kmem_cache_alloc_node(cache, __GFP_THISNODE, turn % 3);

        require(kmem_object_node(object) == turn % 3);
        if (turn % 2)
            kmem_cache_free(cache, object);
    }
    assert_count(sampled_objects(), ==, COUNT / 2);
}

TEST(samples, work_with_every_call_that_takes_an_object)
{
    sample_everything();
    struct kmem_cache *const cache = kmem_cache_create_usercopy("test", SIZE, 0, 0, 8, 16, NULL);
    void **const objects = alloc_touched(cache, 6);

    cr_assert(ksize(objects[0]) == SIZE && kmem_check_usercopy((char *)objects[0] + 8, 16) == 0);
    kfree(objects[0]);
    kfree_sensitive(objects[1]);
    kmem_cache_free_nolock(cache, objects[2]);
    cr_assert(kfree_rcu(objects[3]) == 0);
    kmem_cache_free_bulk(cache, 2, objects + 4);
    kmem_rcu_barrier();
    assert_count(sampled_objects(), ==, 0);
    void *const zeroed = kmem_cache_zalloc(cache, GFP_KERNEL);
    cr_assert(is_filled(zeroed, 0, SIZE));
    kmem_cache_free(cache, zeroed);
    destroy_cache(cache);
    assert_quiet();
}

static void check_block(struct kmem_buckets *buckets, size_t size)
{
    char *block = kmem_buckets_alloc(buckets, size, __GFP_ZERO);

    cr_assert(ksize(block) >= size && is_filled(block, 0, ksize(block)));
    assert_matches(profile_text(), "heap profile: 1: %zu *", ksize(block));
    block = krealloc(memset(block, BUILT, size), 2 * size, GFP_KERNEL);
    cr_assert(is_filled(block, BUILT, size));
    assert_matches(profile_text(), "heap profile: 1: %zu *", ksize(block));
    cr_assert(kmem_buckets_destroy(buckets) == -EBUSY, "the block has left its set");
    kfree(block);
}

TEST(samples, are_taken_from_buckets_of_every_size)
{
    sample_everything();
    cr_assert(kmem_set_guard(1) == 0);
    struct kmem_buckets *const buckets = kmem_buckets_create("test", 0);
    for (size_t size = 24; size < 8 * MIB; size *= 3) {
        for (int round = 0; round < 3; round++)
            check_block(buckets, size);
    }
    cr_assert(kmem_buckets_destroy(buckets) == 0);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

TEST(samples, are_not_taken_from_locked_memory)
{
    struct iovec region;

    sample_everything();
    struct kmem_cache *const cache = make_cache(SIZE, SLAB_CACHE_DMA);
    const char *const object = alloc_one(cache);
    cr_assert(kmem_cache_regions(cache, &region, 1) == 1);
    assert_count((size_t)(object - (char *)region.iov_base), <, region.iov_len);
    assert_count(sampled_objects(), ==, 0);
}

TEST(samples, show_invalid_frees)
{
    continue_after_faults();
    sample_everything();
    struct kmem_cache *const cache = make_cache(SIZE, 0);
    void **const objects = alloc_many(cache, 3);

    kmem_cache_free(kmem_cache_create("other", SIZE, 0, 0, NULL), objects[0]);
    assert_logged("\"other\": free to the wrong cache: the object belongs to \"sampled-test\"");
    kmem_cache_free(cache, objects[0]);
    kmem_cache_free(cache, objects[1]);
    kmem_cache_free(cache, objects[0]);
    assert_logged("\"test\": double free");
    memset((char *)objects[2] + SIZE, 0x11, 8);
    kmem_cache_free(cache, objects[2]);
    assert_logged("\"test\": write past the end");
    assert_count(log_count(), ==, 3);
    cr_assert(are_disjoint(alloc_many(cache, COUNT), COUNT, SIZE));
}

static void check_freed_block_is_refused(struct kmem_buckets *buckets, size_t size)
{
    char *const block =
        buckets ? kmem_buckets_alloc(buckets, size, GFP_KERNEL) : kmalloc(size, GFP_KERNEL);

    assert_count(sampled_objects(), ==, 1);
    kfree(block);
    log_capture();
    assert_fails(krealloc(block, size, GFP_KERNEL), EINVAL);
    cr_assert(ksize(block) == 0 && kmem_check_usercopy(block + 1, 1) == -ENOENT);
    kfree_sensitive(block);
    kfree_rcu(block);
    kfree(block);
    assert_count(log_count(), ==, 5);
}

TEST(samples, do_not_hide_that_a_large_block_is_free)
{
    continue_after_faults();
    sample_everything();
    struct kmem_buckets *const buckets = kmem_buckets_create("test", 0);
    for (int round = 0; round < 3; round++) {
        check_freed_block_is_refused(NULL, 20 * KIB);
        check_freed_block_is_refused(buckets, 100 * KIB);
    }
}

TEST(samples, do_not_hide_a_damaged_free_pointer)
{
    continue_after_faults();
    sample_everything();
    struct kmem_cache *const cache = make_cache(SIZE, SLAB_NO_SHEAVES);
    void **const objects = alloc_many(cache, 2);

    kmem_cache_free(cache, objects[0]);
    memset(objects[0], 0x11, SIZE);
    cr_assert(kmem_cache_validate(cache) > 0);
    assert_logged("free pointer damaged");
}

static int add_sampled_line(const struct kmem_cache_stats *stats, void *context)
{
    size_t *const lines_and_objects = context;

    if (strcmp(stats->name, "sampled-test") == 0) {
        lines_and_objects[0]++;
        lines_and_objects[1] += stats->active_objects;
    }
    return 0;
}

TEST(samples, of_a_set_are_one_line_in_a_report)
{
    size_t lines_and_objects[2] = {0, 0};

    sample_everything();
    struct kmem_buckets *const buckets = kmem_buckets_create("test", 0);
    for (size_t i = 1; i <= 100; i++)
        require(kmem_buckets_alloc(buckets, i * 100, GFP_KERNEL));
    cr_assert(kmem_for_each_cache(add_sampled_line, lines_and_objects) == 0);
    assert_count(lines_and_objects[0], ==, 1);
    assert_count(lines_and_objects[1], ==, 100);
}

TEST_MODES(samples, stay_in_a_stopped_profile_until_they_are_freed)
{
    sample_everything();
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    void **const sampled = alloc_many(cache, COUNT);

    cr_assert(kmem_set_profile(0) == 0);
    free_each(cache, sampled, COUNT / 2);
    void **const later = alloc_many(cache, COUNT);
    assert_count(sampled_objects(), ==, COUNT / 2);
    free_many(cache, sampled, COUNT);
    free_many(cache, later, COUNT);
    assert_count(sampled_objects(), ==, 0);
    destroy_cache(cache);
}
