/* SPDX-License-Identifier: MIT */
/* Free pages inside slabs go back, and come back. */
#include "support/test.h"

#include <stdatomic.h>
#include <urcu/urcu-memb.h>

#define SPIKE (16 * MIB)
#define ONE_IN 100

/* Returns the objects that are left, which are filled with 0xee. */
static void **survive_spike(struct kmem_cache *cache, size_t one_in, size_t *survivors)
{
    const size_t count = SPIKE / kmem_cache_size(cache);
    void **const objects = alloc_touched(cache, count);
    uint64_t seed = 5;

    shuffle(&seed, objects, count);
    *survivors = count / one_in + 1;
    free_each(cache, objects + *survivors, count - *survivors);
    return objects;
}

static int find_resident(const struct kmem_cache_stats *stats, void *bytes)
{
    *(size_t *)bytes = stats->resident_bytes;
    return 1;
}

/* Of the largest cache, as the kernel sees it. */
static size_t measured_bytes(void)
{
    size_t bytes = 0;

    require(kmem_for_each_cache(find_resident, &bytes) == 1);
    return bytes;
}

static size_t pages_of(size_t survivors, size_t size)
{
    return survivors * (size + 2 * page_size());
}

static void check_trim_and_reuse(size_t size, slab_flags_t flags)
{
    struct kmem_cache *const cache = make_cache(size, flags);
    size_t survivors;
    void **const objects = survive_spike(cache, ONE_IN + 8192 / size, &survivors);

    kmem_cache_shrink(cache);
    kmem_rcu_barrier();
    assert_count(measured_bytes(), <=, pages_of(survivors, size) * (size > 2000 ? 2 : 1));
    assert_count(measured_bytes(), <=, stats_of(cache).resident_bytes);
    assert_count(kmem_cache_shrink(cache), ==, 0);

    const struct kmem_cache_stats trimmed = stats_of(cache);
    const size_t room = trimmed.total_objects - survivors;
    void **const all = make_array(trimmed.total_objects);
    assert_count(alloc_until_failure(cache, GFP_KERNEL, all, room), ==, room);
    assert_count(stats_of(cache).slabs, ==, trimmed.slabs);
    for (size_t i = 0; i < room; i++)
        memset(all[i], 1, size);
    for (size_t i = 0; i < survivors; i++)
        require(is_filled(all[room + i] = objects[i], 0xee, size));
    cr_assert(are_disjoint(all, trimmed.total_objects, size));
    free_many(cache, all, trimmed.total_objects);
    destroy_cache(cache);
}

TEST_MODES(trim, keeps_only_the_pages_of_survivors_and_loses_no_object)
{
    const size_t sizes[] = {24, 256, 696, 2312, 4096, 5000, 20000};

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
        check_trim_and_reuse(sizes[i], mode);
    check_trim_and_reuse(200, mode | SLAB_FREELIST_RANDOM);
    check_trim_and_reuse(200, mode | SLAB_TYPESAFE_BY_RCU);
}

TEST_MODES(trim, decay_does_it_too)
{
    struct kmem_cache *const cache = make_cache(256, mode);
    size_t survivors;

    survive_spike(cache, ONE_IN, &survivors);
    kmem_set_decay(10);
    cr_assert(eventually((kmem_reap(), measured_bytes() <= survivors * page_size())));
}

TEST_MODES(trim, calls_that_may_not_grow_still_get_every_object)
{
    struct kmem_cache *const cache = make_cache(256, mode);
    const size_t room = stats_of(cache).objects_per_slab - 1;

    alloc_one(cache);
    kmem_cache_shrink(cache);
    assert_count(stats_of(cache).resident_bytes, ==, page_size());
    for (size_t i = 0; i < room; i++)
        require(i % 2 ? kmem_cache_alloc(cache, GFP_NOWAIT) : kmem_cache_alloc_nolock(cache));
    assert_count(stats_of(cache).slabs, ==, 1);
}

TEST_MODES(trim, new_objects_come_from_the_fullest_slab_without_a_shrink)
{
    struct kmem_cache *const cache = make_cache(256, mode);
    const size_t per_slab = stats_of(cache).objects_per_slab, holes[] = {400, 300, 5, 200};
    void **const objects = alloc_many(cache, ARRAY_SIZE(holes) * per_slab);

    kmem_set_decay(KMEM_DECAY_NEVER);
    cr_assert(are_disjoint(objects, ARRAY_SIZE(holes) * per_slab, 256));
    const uintptr_t fullest = (uintptr_t)objects[2 * per_slab];
    for (size_t slab = 0; slab < ARRAY_SIZE(holes); slab++)
        free_each(cache, objects + slab * per_slab, holes[slab]);
    tune(cache, KMEM_TUNE_CPU_PARTIAL, 0); /* which drains the thread */
    assert_count((uintptr_t)alloc_one(cache) - fullest, <, per_slab * 256);
}

#define SIZE 696
#define MARK 0xee

static atomic_size_t live, calls, failing_call;

static int try_build(void *object, void *context)
{
    (void)context;
    if (++calls == failing_call)
        return -EMFILE;
    memset(object, MARK, SIZE);
    live++;
    return 0;
}

static void destroy(void *object, void *context)
{
    (void)context;
    require(is_filled(object, MARK, SIZE));
    memset(object, 'd', SIZE);
    live--;
}

static struct kmem_cache *make_constructed(slab_flags_t flags)
{
    const struct kmem_cache_args args = {.try_ctor = try_build, .dtor = destroy};

    kmem_set_decay(KMEM_DECAY_NEVER);
    return kmem_cache_create_args("constructed", SIZE, &args, flags);
}

static void check_all_built(struct kmem_cache *cache, gfp_t gfp, size_t count)
{
    void **const objects = make_array(count);

    assert_count(alloc_until_failure(cache, gfp, objects, count), ==, count);
    for (size_t i = 0; i < count; i++)
        require(is_filled(objects[i], MARK, SIZE));
    free_many(cache, objects, count);
}

TEST_MODES(trim, destroys_objects_before_their_page_goes_and_builds_them_again)
{
    struct kmem_cache *const cache = make_constructed(mode);
    size_t survivors;
    void **const objects = survive_spike(cache, ONE_IN, &survivors);

    kmem_cache_shrink(cache);
    assert_count(live, <, pages_of(survivors, SIZE) / SIZE);
    assert_count(live, ==, stats_of(cache).total_objects);
    const size_t calls_before = calls;
    check_all_built(cache, GFP_NOWAIT, live - survivors);
    assert_count(calls, ==, calls_before);
    check_all_built(cache, GFP_KERNEL, SPIKE / SIZE);
    free_each(cache, objects, survivors);
    destroy_cache(cache);
    assert_count(live, ==, 0);
}

TEST_MODES(trim, a_typesafe_page_waits_for_its_readers)
{
    struct kmem_cache *const cache = make_constructed(mode | SLAB_TYPESAFE_BY_RCU);
    const size_t count = 2000;
    void **const objects = alloc_many(cache, count);

    urcu_memb_register_thread();
    urcu_memb_read_lock();
    for (size_t i = 0; i < count; i++) {
        if (i % 50)
            kmem_cache_free(cache, objects[i]);
    }
    kmem_cache_shrink(cache);
    sleep_ms(50);
    for (size_t i = 0; i < count; i++)
        require(is_filled(objects[i], MARK, SIZE));
    urcu_memb_read_unlock();
    kmem_rcu_barrier();
    assert_count(live, <, count / 2);
}

TEST_MODES(trim, locked_pages_stay)
{
    struct kmem_cache *const cache = make_cache(256, mode | SLAB_CACHE_DMA);
    void **const objects = alloc_touched(cache, 200);
    void *const freed = objects[150];

    free_each(cache, objects, 199);
    kmem_cache_shrink(cache);
    cr_assert(is_resident(freed));
    assert_count(stats_of(cache).resident_bytes, ==, stats_of(cache).bytes);
}

/* `calls + 1` would be the first constructor of the next slab, or of the next pages to come back.
 */
static void check_failures(struct kmem_cache *cache)
{
    for (size_t nth = 1; nth <= 4; nth++) {
        const size_t slabs = stats_of(cache).slabs, live_before = live;

        failing_call = calls + nth;
        alloc_until_failure(cache, GFP_KERNEL, make_array(live + 1), live + 1);
        cr_assert_eq(errno, ENOMEM);
        assert_count(calls, ==, failing_call);
        assert_count(live, ==, live_before);
        assert_count(stats_of(cache).slabs, ==, slabs);
    }
    check_all_built(cache, GFP_KERNEL, 1000);
}

TEST_MODES_AND_NODES(try_ctor, a_failure_fails_one_allocation_and_leaves_nothing_half_built)
{
    const slab_flags_t variants[] = {0, SLAB_TYPESAFE_BY_RCU, SLAB_RED_ZONE | SLAB_STORE_USER};

    log_capture();
    for (size_t i = 0; i < ARRAY_SIZE(variants); i++) {
        struct kmem_cache *const cache = make_constructed(mode | variants[i]);

        check_failures(cache);
        cr_assert_eq(kmem_cache_validate(cache), 0);
    }
    assert_logged("its constructor failed");
}

TEST_MODES(try_ctor, so_it_does_when_pages_come_back)
{
    struct kmem_cache *const cache = make_constructed(mode);

    tune(cache, KMEM_TUNE_ORDER, 5);
    alloc_one(cache);
    kmem_cache_shrink(cache);
    log_capture();
    failing_call = calls + 1;
    const size_t live_before = live;
    assert_count(alloc_until_failure(cache, GFP_KERNEL, make_array(100), 100), ==, live - 1);
    assert_count(live, ==, live_before);
    check_all_built(cache, GFP_KERNEL, 1000);
}

TEST(try_ctor, what_it_wrote_before_it_failed_is_not_taken_for_zeros)
{
    struct kmem_cache *const cache = make_constructed(0);
    void *held[100];

    tune(cache, KMEM_TUNE_ORDER, 5);
    log_capture();
    held[0] = alloc_one(cache);
    for (size_t count = 1, nth = 30; count && nth > 1; nth--) {
        kmem_cache_shrink(cache);
        failing_call = calls + nth;
        count = alloc_until_failure(cache, GFP_KERNEL, held + 1, 99);
        free_each(cache, held + 1, count);
        count = count == 99;
    }
    assert_logged("its constructor failed");
    free_each(cache, held, 1);
    destroy_cache(cache);
    kmem_cache_shrink(NULL);
    for (int block = 0; block < 50; block++)
        require(is_filled(kzalloc(32 * KIB, GFP_KERNEL), 0, 32 * KIB));
}

TEST_MODES(trim, a_typesafe_cache_keeps_its_free_objects_at_hand_under_a_reader)
{
    urcu_memb_register_thread();
    for (slab_flags_t account = 0; account <= SLAB_ACCOUNT; account += SLAB_ACCOUNT) {
        struct kmem_cache *const cache = make_constructed(mode | SLAB_TYPESAFE_BY_RCU | account);
        void **const objects = alloc_many(cache, 2000);
        const size_t kept_one_in = account ? 20 : 2; /* the second leaves no page free */

        kmem_set_budget(totals_of(NUMA_NO_NODE).accounted_bytes);
        cr_assert(are_disjoint(objects, 2000, SIZE));
        for (size_t i = 0; i < 2000; i += kept_one_in)
            free_each(cache, objects + i + 1, kept_one_in - 1);
        urcu_memb_read_lock();
        kmem_cache_shrink(cache);
        check_all_built(cache, GFP_NOWAIT, 800);
        urcu_memb_read_unlock();
    }
}

static void build(void *object, void *context)
{
    try_build(object, context);
}

TEST(try_ctor, conflicts_with_ctor)
{
    const struct kmem_cache_args args = {.ctor = build, .try_ctor = try_build};

    log_capture();
    assert_fails(kmem_cache_create_args("both", SIZE, &args, 0), EINVAL);
    assert_logged("ctor conflicts with try_ctor");
}
