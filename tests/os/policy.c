/* SPDX-License-Identifier: MIT */
/* Where objects come from and where they go, on pretend nodes. */
#include "support/test.h"

#define SIZE 1024

static size_t count_on(int node, void *const *objects, size_t count)
{
    size_t found = 0;

    for (size_t i = 0; i < count; i++)
        found += kmem_object_node(objects[i]) == node;
    return found;
}

static struct worker *worker_on(int node)
{
    struct worker *const worker = worker_start();

    worker_bind(worker, node);
    return worker;
}

TEST_MODES(policy, alloc_node_places_each_object)
{
    use_nodes(4);
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    void *objects[1000] = {NULL};
    uint64_t seed = 1;

    for (size_t step = 0; step < 20000; step++) {
        void **const object = &objects[random_below(&seed, ARRAY_SIZE(objects))];
        const int node = (int)random_below(&seed, 5) - 1;

        kmem_cache_free(cache, *object);
        *object = kmem_cache_alloc_node(cache, step % 2 ? __GFP_THISNODE : GFP_KERNEL, node);
        require(node == NUMA_NO_NODE ? *object != NULL : kmem_object_node(*object) == node);
    }
    for (int node = 0; node < 4; node++)
        assert_count(totals_of(node).unreclaimable_bytes, >=, count_on(node, objects, 1000) * SIZE);
    cr_assert_eq(kmem_object_node(&seed), -ENOENT);
    cr_assert_eq(kmem_object_node(NULL), -ENOENT);
}

TEST_MODES(policy, binding_takes_effect_at_once_in_every_cache)
{
    use_nodes(3);
    struct kmem_cache *const caches[] = {make_cache(SIZE, mode), make_cache(8, mode)};

    for (int turn = 0; turn < 9; turn++) {
        cr_assert_eq(kmem_thread_bind(turn % 3), 0);
        cr_assert_eq(kmem_thread_node(), turn % 3);
        for (size_t i = 0; i < ARRAY_SIZE(caches); i++) {
            void **const objects = alloc_many(caches[i], 100);

            assert_count(count_on(turn % 3, objects, 100), ==, 100);
            free_many(caches[i], objects, 100);
        }
    }
}

TEST_MODES(policy, a_handler_allocates_on_the_bound_node)
{
    use_nodes(3);
    struct kmem_cache *const cache = make_cache(SIZE, mode);

    for (int node = 0; node < 3; node++)
        require(kmem_cache_alloc_node(cache, GFP_KERNEL, node));
    cr_assert_eq(kmem_thread_bind(2), 0);
    cr_assert_eq(kmem_object_node(kmem_cache_alloc_nolock(cache)), 2);
}

TEST_MODES(policy, an_object_freed_on_another_node_goes_home)
{
    use_nodes(2);
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    void **const objects = worker_alloc(worker_on(1), cache, 640);

    kmem_set_decay(KMEM_DECAY_NEVER);
    tune(cache, KMEM_TUNE_MIN_PARTIAL, 100);
    kmem_cache_free(cache, alloc_one(cache));
    free_each(cache, objects, 300);
    kmem_cache_free_bulk(cache, 300, objects + 300);
    for (size_t i = 600; i < 640; i++)
        kmem_cache_free_nolock(cache, objects[i]);
    assert_count(count_on(0, alloc_many(cache, 640), 640), ==, 640);

    const size_t bytes = totals_of(1).unreclaimable_bytes;
    assert_count(count_on(1, worker_alloc(worker_on(1), cache, 512), 512), ==, 512);
    assert_count(totals_of(1).unreclaimable_bytes, ==, bytes);
}

/* Returns how many of 40 slabs' worth of objects came from node 1, which has partial slabs. */
static size_t count_borrowed(slab_flags_t mode, size_t ratio, gfp_t gfp)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    const size_t per_slab = stats_of(cache).objects_per_slab, count = 40 * per_slab;
    void **const remote = worker_alloc(worker_on(1), cache, 4 * count),
                 **const local = make_array(count);
    size_t value;

    for (size_t i = 0; i < 4 * count; i += 2)
        kmem_cache_free(cache, remote[i]);
    kmem_cache_shrink(cache);
    tune(cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO, ratio);
    require(kmem_cache_get_tunable(cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO, &value) == 0 &&
            value == ratio);
    require(alloc_until_failure(cache, gfp, local, count) == count);
    note("ratio %zu, gfp %#x: %zu%% borrowed", ratio, gfp, 100 * count_on(1, local, count) / count);
    return 100 * count_on(1, local, count) / count;
}

TEST_MODES(policy, the_defrag_ratio_sets_how_much_is_borrowed)
{
    use_nodes(2);
    assert_count(count_borrowed(mode, 0, GFP_KERNEL), ==, 0);
    assert_count(count_borrowed(mode, 100, GFP_KERNEL), ==, 100);
    assert_count(count_borrowed(mode, 100, __GFP_THISNODE), ==, 0);

    /* Half the slabs are borrowed, and those are half full: a third of the objects. */
    const size_t half = count_borrowed(mode, 50, GFP_KERNEL);
    cr_assert(half >= 25 && half <= 42, "%zu%%", half);
}

TEST_MODES(policy, thisnode_fails_where_others_fall_back)
{
    use_nodes(2);
    struct kmem_cache *const cache = make_cache(SIZE, mode | SLAB_ACCOUNT);

    require(kmem_cache_alloc_node(cache, GFP_KERNEL, 1));
    kmem_set_budget(stats_of(cache).bytes);
    log_capture();
    assert_fails(kmem_cache_alloc(cache, __GFP_THISNODE), ENOMEM);
    assert_fails(kmem_cache_alloc_node(cache, __GFP_THISNODE, 0), ENOMEM);
    cr_assert_eq(kmem_object_node(kmem_cache_alloc_node(cache, GFP_KERNEL, 0)), 1);
    cr_assert_eq(kmem_object_node(alloc_one(cache)), 1);

    kmem_cache_shrink(cache);
    kmem_set_budget(totals_of(NUMA_NO_NODE).accounted_bytes); /* the free pages were refunded */
    tune(cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO, 0);
    assert_fails(kmem_cache_alloc(cache, GFP_KERNEL), ENOMEM);
}

TEST_MODES(policy, mem_spread_interleaves_slabs)
{
    use_nodes(3);
    struct kmem_cache *const cache = make_cache(SIZE, mode | SLAB_MEM_SPREAD);
    const size_t count = 30 * stats_of(cache).objects_per_slab;
    void **const objects = alloc_many(cache, count);

    for (int node = 0; node < 3; node++)
        assert_count(count_on(node, objects, count), ==, count / 3);
    free_many(cache, objects, count);
    for (int node = 0; node < 3; node++)
        cr_assert_eq(kmem_object_node(kmem_cache_alloc_node(cache, GFP_KERNEL, node)), node);
    for (int i = 0; i < 200; i++)
        cr_assert_eq(kmem_object_node(kmem_cache_alloc(cache, __GFP_THISNODE)), 0);
}

TEST_MODES(policy, mem_spread_reuses_what_is_freed)
{
    use_nodes(3);
    struct kmem_cache *const cache = make_cache(SIZE, mode | SLAB_MEM_SPREAD);
    void **const objects = alloc_many(cache, 1000);
    uint64_t seed = 1;

    for (int step = 0; step < 200000; step++) {
        void **const object = &objects[random_below(&seed, 1000)];

        kmem_cache_free(cache, *object);
        *object = alloc_one(cache);
    }
    assert_count(stats_of(cache).total_objects, <, 2000);
}

TEST_MODES(policy, mem_spread_reuses_what_a_thread_of_another_node_frees)
{
    use_nodes(2);
    struct kmem_cache *const cache = make_cache(SIZE, mode | SLAB_MEM_SPREAD);
    struct worker *const consumer = worker_on(1);
    void *objects[1000];

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (int round = 0; round < 30; round++) {
        assert_count(alloc_until_failure(cache, GFP_KERNEL, objects, 1000), ==, 1000);
        worker_free(consumer, cache, objects, 1000);
    }
    assert_count(stats_of(cache).total_objects, <, 3000);
}

TEST(policy, tunables_belong_to_one_cache)
{
    struct kmem_cache *const tuned = make_cache(SIZE, 0), *const other = make_cache(SIZE, 0);

    for (enum kmem_tunable which = KMEM_TUNE_MIN_PARTIAL;
         which <= KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO; which++) {
        size_t before, after;

        cr_assert_eq(kmem_cache_get_tunable(other, which, &before), 0);
        tune(tuned, which, before + 1);
        cr_assert_eq(kmem_cache_get_tunable(tuned, which, &after), 0);
        assert_count(after, ==, before + 1);
        cr_assert_eq(kmem_cache_get_tunable(other, which, &after), 0);
        assert_count(after, ==, before);
    }
}
