/* SPDX-License-Identifier: MIT */
/* Which caches share slabs, and what sharing must not change. */
#include "support/test.h"

static struct kmem_cache *mergeable(const char *name, size_t size, slab_flags_t flags)
{
    return kmem_cache_create(name, size, 0, flags | SLAB_MERGEABLE | SLAB_PANIC, NULL);
}

static bool are_merged(struct kmem_cache *first, struct kmem_cache *second)
{
    return stats_of(first).id == stats_of(second).id;
}

TEST_MODES(merge, compatible_caches_share_slabs)
{
    struct kmem_cache *const small = mergeable("small", 35, mode);
    struct kmem_cache *const big = mergeable("big", 40, mode);

    kmem_cache_free(small, memset(alloc_one(small), 0xff, 35));
    void *objects[] = {alloc_one(small), kmem_cache_zalloc(big, GFP_KERNEL)};
    cr_assert(is_filled(objects[1], 0, 40) && are_disjoint(objects, 2, 40));
    assert_count(stats_of(big).slabs, ==, 1);
    assert_count(stats_of(big).active_objects, ==, 2);
    assert_count(stats_of(big).alias_count, ==, 1);
    cr_assert_str_eq(kmem_cache_name(big), "big");
    assert_count(kmem_cache_size(small), ==, 35);
    assert_count(kmem_cache_size(big), ==, 40);
}

TEST_MODES(merge, the_last_reference_destroys)
{
    struct kmem_cache *const first = mergeable("first", 64, mode);
    struct kmem_cache *const second = mergeable("second", 64, mode);
    void *const object = memset(alloc_one(second), 0x42, 64);

    log_capture();
    cr_assert(kmem_cache_destroy(first) == 0);
    cr_assert(is_filled(object, 0x42, 64));
    cr_assert(strcmp(stats_of(second).name, "second") == 0 && stats_of(second).alias_count == 0);
    cr_assert(kmem_cache_destroy(second) == -EBUSY);
    assert_logged("\"second\": cannot be destroyed: 1 object still in use");
    cr_assert_null(strstr(log_text(), "first"), "%s", log_text());
    kmem_cache_free(second, object);
    destroy_cache(second);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

TEST(merge, other_caches_never_share)
{
    struct kmem_cache *const plain = make_cache(64, 0);

    cr_assert_not(are_merged(plain, make_cache(64, 0)));
    cr_assert_not(are_merged(plain, mergeable("willing", 64, 0)));
    cr_assert_not(are_merged(mergeable("willing", 64, 0), make_cache(64, 0)));
    cr_assert_not(are_merged(kmalloc_cache(128, GFP_KERNEL), mergeable("willing", 128, 0)));
}

TEST(merge, needs_the_same_size_and_flags)
{
    static const slab_flags_t flags[] = {SLAB_NO_SHEAVES, SLAB_MEM_SPREAD, SLAB_RECLAIM_ACCOUNT,
                                         SLAB_ACCOUNT,    SLAB_CACHE_DMA,  SLAB_FREELIST_RANDOM,
                                         SLAB_NOLEAKTRACE};
    struct kmem_cache *const base = mergeable("base", 64, 0);

    cr_assert_not(are_merged(base, mergeable("larger", 65, 0)));
    cr_assert_not(are_merged(base, mergeable("smaller", 56, 0)));
    for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
        struct kmem_cache *const other = mergeable("other", 64, flags[i]);

        cr_assert(!are_merged(base, other) && are_merged(other, mergeable("like", 64, flags[i])));
    }
}

TEST(merge, keeps_each_alignment)
{
    for (size_t align = 8; align <= 64 * KIB; align *= 2) {
        struct kmem_cache *const loose =
            kmem_cache_create("loose", 3 * align, 8, SLAB_MERGEABLE, 0);
        struct kmem_cache *const strict =
            kmem_cache_create("strict", 2 * align + 1, align, SLAB_MERGEABLE, NULL);

        cr_assert(are_merged(loose, strict));
        for (int i = 0; i < 100; i++)
            require(alloc_one(loose) && (uintptr_t)alloc_one(strict) % align == 0);
    }
}

static void leave_alone(void *object, void *context)
{
    (void)object;
    (void)context;
}

/* Not with its own twin, and not with a plain cache of the same stride either. */
static void check_apart(const struct kmem_cache_args *args, slab_flags_t flags)
{
    struct kmem_cache *const cache =
        kmem_cache_create_args("one", 64, args, flags | SLAB_MERGEABLE);

    cr_assert_not(
        are_merged(cache, kmem_cache_create_args("two", 64, args, flags | SLAB_MERGEABLE)));
    cr_assert_not(are_merged(cache, mergeable("plain", stats_of(cache).stride, 0)));
}

TEST(merge, never_with_a_constructor_rcu_debugging_or_usercopy)
{
    check_apart(&(struct kmem_cache_args){.ctor = leave_alone}, 0);
    check_apart(&(struct kmem_cache_args){.dtor = leave_alone}, 0);
    check_apart(&(struct kmem_cache_args){.usersize = 8}, 0);
    check_apart(NULL, SLAB_TYPESAFE_BY_RCU);
    for (slab_flags_t flag = SLAB_CONSISTENCY_CHECKS; flag <= SLAB_FAILSLAB; flag *= 2)
        check_apart(NULL, flag);
}

TEST(merge, never_with_debugging_from_the_environment)
{
    setenv("SLUB_DEBUG", "Z,one,two", 1);
    check_apart(NULL, 0);
    cr_assert(are_merged(mergeable("three", 64, 0), mergeable("four", 64, 0)));
}

TEST(merge, never_with_a_limit)
{
    struct kmem_cache *const limited = mergeable("limited", 64, 0);

    log_capture();
    cr_assert(kmem_cache_set_limit(limited, 10) == 0);
    struct kmem_cache *const later = mergeable("later", 64, 0);
    cr_assert_not(are_merged(limited, later));
    cr_assert(are_merged(later, mergeable("last", 64, 0)));
    cr_assert(kmem_cache_set_limit(later, 10) == -EBUSY);
    assert_logged("\"later\": merged with another, it cannot have a limit");
}

static void come_and_go(void *unused)
{
    (void)unused;
    for (int round = 0; round < 1500; round++) {
        struct kmem_cache *const cache = mergeable("visitor", 64, 0);

        kmem_cache_free(cache, alloc_one(cache));
        require(kmem_cache_destroy(cache) == 0);
    }
}

TEST(merge, aliases_come_and_go_in_many_threads)
{
    run_threads(4, come_and_go, NULL);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

TEST(merge, handles_that_come_and_go_take_no_more_memory)
{
    struct kmem_cache *const lasting = make_cache(64, SLAB_MERGEABLE);
    const size_t before = totals_of(NUMA_NO_NODE).metadata_bytes;

    for (size_t i = 0; i < 20000; i++) {
        const char *const name = &"a name of any length"[i % 20];
        struct kmem_cache *const passing =
            kmem_cache_create(name, 57 + i % 8, 8, SLAB_MERGEABLE, NULL);

        require(strcmp(kmem_cache_name(passing), name) == 0);
        require(kmem_cache_size(passing) == 57 + i % 8 && kmem_cache_destroy(passing) == 0);
    }
    assert_count(totals_of(NUMA_NO_NODE).metadata_bytes, <=, before + 256 * KIB);
    destroy_cache(lasting);
}
