/* SPDX-License-Identifier: MIT */
/* Objects that cross between nodes. */
#include "support/test.h"

TEST_MODES(crossing, a_spread_cache_reuses_what_was_asked_for_by_node)
{
    use_nodes(3);
    struct kmem_cache *const cache = make_cache(1024, mode | SLAB_MEM_SPREAD);
    const gfp_t kinds[] = {GFP_KERNEL, __GFP_THISNODE, __GFP_ZERO};

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t round = 0; round < 30000; round++) {
        const int node = (int)(round / 7 % 3);
        void *const object = kmem_cache_alloc_node(cache, kinds[round / 10000], node);

        require(kmem_object_node(object) == node);
        kmem_cache_free(cache, object);
    }
    assert_count(stats_of(cache).bytes, <=, 3 * MIB / 2);
}

TEST(crossing, frees_of_another_nodes_objects_go_home_together)
{
    use_nodes(2);
    struct kmem_cache *const cache = make_cache(256, 0);
    struct worker *const producer = worker_start();

    kmem_set_decay(KMEM_DECAY_NEVER);
    worker_bind(producer, 1);
    free_each(cache, worker_alloc(producer, cache, 4000), 4000);
    const uint64_t flushes = counter_of(cache, KMEM_COUNT_SHEAF_FLUSH);
    cr_assert(flushes > 0 && flushes < 4000 / 16, "%ju", (uintmax_t)flushes);
    assert_count(stats_of(cache).active_objects, ==, 0);
    kmem_cache_shrink(cache);
    assert_count(stats_of(cache).slabs, ==, 0);
}
