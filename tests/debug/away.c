/* SPDX-License-Identifier: MIT */
/* A debugged object that is freed into a cache which is not debugged, and whose sheaf is open. */
#include "debug/flags.h"

#define SIZE 40

static void check_every_way(struct kmem_cache *plain, void *object, const char *owner)
{
    void *objects[] = {alloc_one(plain), object, alloc_one(plain)};

    log_capture();
    kmem_cache_free(plain, alloc_one(plain));
    kmem_cache_free(plain, object);
    (kmem_cache_free)(plain, object);
    kmem_cache_free_nolock(plain, object);
    kmem_cache_free_bulk(plain, ARRAY_SIZE(objects), objects);
    assert_count(count_of(log_text(), formatted("\"test\": free to the wrong cache: the object "
                                                "belongs to \"%s\"\n",
                                                owner)),
                 ==, 4);
    assert_count(log_count(), ==, 4);
    kfree(object);
    assert_count(log_count(), ==, 4);
    assert_count(stats_of(plain).active_objects, ==, 0);
}

static void check_every_kind(slab_flags_t mode, size_t nodes)
{
    static const slab_flags_t kinds[] = {F, Z | P | U, F | SLAB_CACHE_DMA,
                                         F | SLAB_TYPESAFE_BY_RCU};

    setenv("SLUB_DEBUG", "F,kmalloc-*", 1);
    continue_after_faults();
    use_nodes(nodes);
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        struct kmem_cache *const debugged = kmem_cache_create("debugged", SIZE, 0, kinds[i], NULL);

        check_every_way(make_cache(SIZE, mode), alloc_one(debugged), "debugged");
    }
    check_every_way(make_cache(SIZE, mode), kmalloc(SIZE, GFP_KERNEL), "kmalloc-64");
    check_every_way(make_cache(SIZE, mode), kmalloc(MIB, GFP_KERNEL), "kmalloc-large");
}

TEST_MODES(away, a_free_into_a_plain_cache_is_reported)
{
    check_every_kind(mode, 1);
}

TEST_MODES(away, a_free_into_a_plain_cache_is_reported_on_several_nodes)
{
    check_every_kind(mode, 3);
}
