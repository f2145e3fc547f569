/* SPDX-License-Identifier: MIT */
/* Caches by name: finding them, common ones, and the settings of SLUB_OPTIONS. */
#include "support/test.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#define RACES 200
#define RACERS 4

static struct kmem_cache *make_named(const char *name, slab_flags_t flags)
{
    return kmem_cache_create(name, 64, 0, flags | SLAB_PANIC, NULL);
}

static size_t tunable_of(struct kmem_cache *cache, enum kmem_tunable tunable)
{
    size_t value;

    cr_assert_eq(kmem_cache_get_tunable(cache, tunable, &value), 0);
    return value;
}

static void use_options(const char *settings)
{
    setenv("SLUB_OPTIONS", settings, 1);
    log_capture();
}

TEST(find, gives_the_oldest_cache_of_exactly_that_name)
{
    log_capture();
    assert_fails(kmem_cache_find("session"), ENOENT);
    struct kmem_cache *const gap = make_named("gap", 0), *const older = make_named("session", 0);
    destroy_cache(gap);
    struct kmem_cache *const newer = make_named("session", 0);

    cr_assert_eq(kmem_cache_find("session"), older);
    assert_fails(kmem_cache_find("sess*"), ENOENT);
    assert_fails(kmem_cache_find("gap"), ENOENT);
    destroy_cache(older);
    cr_assert_eq(kmem_cache_find("session"), newer);
    assert_quiet();
    assert_fails(kmem_cache_find(NULL), EINVAL);
    assert_logged("without a name");
}

TEST(find, knows_merged_caches_and_those_of_kmalloc)
{
    struct kmem_cache *const first = make_named("first", SLAB_MERGEABLE);
    struct kmem_cache *const second = make_named("second", SLAB_MERGEABLE);
    struct kmem_cache *const class = kmalloc_cache(64, GFP_KERNEL);

    assert_count(stats_of(first).alias_count, ==, 1);
    cr_assert_eq(kmem_cache_find("first"), first);
    cr_assert_eq(kmem_cache_find("second"), second);
    cr_assert_eq(kmem_cache_find("kmalloc-64"), class);
}

TEST(find, gives_the_oldest_though_a_newer_one_has_merged_into_an_older_cache)
{
    make_named("oldest", SLAB_MERGEABLE);
    struct kmem_cache *const older = make_named("session", 0);
    struct kmem_cache *const merged = make_named("session", SLAB_MERGEABLE);

    cr_assert_eq(kmem_cache_find("session"), older);
    destroy_cache(older);
    cr_assert_eq(kmem_cache_find("session"), merged);
    destroy_cache(merged);
    assert_fails(kmem_cache_find("session"), ENOENT);
}

static void make_destroy_and_find(void *lasting)
{
    for (size_t i = 0; i < RACES; i++) {
        struct kmem_cache *const passing = make_named("session", i % 2 ? SLAB_MERGEABLE : 0);

        require(kmem_cache_find("session") == lasting);
        destroy_cache(passing);
    }
}

TEST(find, works_while_caches_come_and_go)
{
    run_threads(RACERS, make_destroy_and_find, make_named("session", SLAB_MERGEABLE));
}

TEST(common, equal_arguments_give_one_cache_that_lasts)
{
    struct kmem_cache *const plain = make_named("node", 0);
    struct kmem_cache *const cache = kmem_cache_common("node", 64, 0, SLAB_PANIC);

    cr_assert_neq(cache, plain);
    cr_assert_eq(kmem_cache_common("node", 64, 0, SLAB_PANIC), cache);
    cr_assert_neq(kmem_cache_common("other", 64, 0, SLAB_PANIC), cache);
    cr_assert_neq(kmem_cache_common("node", 63, 0, SLAB_PANIC), cache);
    cr_assert_neq(kmem_cache_common("node", 64, 64, SLAB_PANIC), cache);
    cr_assert_neq(kmem_cache_common("node", 64, 0, SLAB_PANIC | SLAB_ACCOUNT), cache);
    log_capture();
    cr_assert_eq(kmem_cache_destroy(cache), -EINVAL);
    assert_logged("common to the process");
    assert_fails(kmem_cache_common("node", 0, 0, 0), EINVAL);
}

TEST(common, caches_that_differ_get_different_names_and_the_same_settings)
{
    use_options("limit:node=7 limit:node-40-2=9");
    struct kmem_cache *const first = kmem_cache_common("node", 24, 0, 0);
    struct kmem_cache *const second = kmem_cache_common("node", 40, 0, 0);
    struct kmem_cache *const third = kmem_cache_common("node", 40, 32, 0);

    cr_assert(kmem_cache_find("node") == first && kmem_cache_find("node-40") == second);
    cr_assert(kmem_cache_find("node-40-2") == third);
    cr_assert(kmem_cache_common("node", 40, 32, 0) == third);
    cr_assert(strcmp(stats_of(second).name, "node-40") == 0);
    cr_assert(strcmp(kmem_cache_name(second), "node") == 0);
    cr_assert(stats_of(first).limit == 7 && stats_of(second).limit == 7);
    assert_count(stats_of(third).limit, ==, 9);
    assert_quiet();
}

static void race_for_common_sets(void *context)
{
    struct kmem_buckets *_Atomic *const winners = context;
    char name[32];

    for (size_t i = 0; i < RACES; i++) {
        snprintf(name, sizeof(name), "raced %zu", i);
        struct kmem_buckets *const set = kmem_buckets_common(name, SLAB_PANIC);
        struct kmem_buckets *const earlier = atomic_exchange(&winners[i], set);

        require(!earlier || earlier == set);
        kfree(kmem_buckets_alloc(set, 100, GFP_KERNEL));
    }
}

TEST(common, equal_arguments_give_one_set_that_lasts)
{
    static struct kmem_buckets *_Atomic winners[RACES];
    struct kmem_buckets *const own = kmem_buckets_create("arrays", 0);
    struct kmem_buckets *const set = kmem_buckets_common("arrays", 0);

    cr_assert(set && set != own && kmem_buckets_common("arrays", 0) == set);
    cr_assert_neq(kmem_buckets_common("arrays", SLAB_ACCOUNT), set);
    assert_fails(kmem_cache_find("arrays"), ENOENT);
    run_threads(RACERS, race_for_common_sets, winners);
    log_capture();
    cr_assert(kmem_buckets_destroy(set) == -EINVAL && kmem_buckets_destroy(own) == 0);
    assert_logged("common to the process");
    assert_fails(kmem_buckets_common(NULL, 0), EINVAL);
    assert_fails(kmem_buckets_common("arrays", SLAB_MERGEABLE), EINVAL);
}

static void race_for_common_caches(void *context)
{
    struct kmem_cache *_Atomic *const winners = context;

    for (size_t i = 0; i < RACES; i++) {
        struct kmem_cache *const cache = kmem_cache_common("raced", i + 1, 0, SLAB_PANIC);
        struct kmem_cache *const earlier = atomic_exchange(&winners[i], cache);

        require(!earlier || earlier == cache);
    }
}

TEST(common, threads_that_race_get_the_same_cache)
{
    static struct kmem_cache *_Atomic winners[RACES];

    run_threads(RACERS, race_for_common_caches, winners);
}

TEST(fit, checks_size_and_alignment_and_logs_once)
{
    struct kmem_cache *const cache = kmem_cache_create("test", 48, 16, SLAB_PANIC, NULL);

    log_capture();
    cr_assert_eq(kmem_cache_check_fit(cache, 48, 16), 0);
    assert_quiet();
    cr_assert_eq(kmem_cache_check_fit(cache, 49, 1), -EINVAL);
    cr_assert_eq(kmem_cache_check_fit(cache, 32, 32), -EINVAL);
    assert_logged("a type of 49 bytes");
    assert_count(log_count(), ==, 1);
}

TEST_MODES(settings, a_limit_by_name_is_exact_until_a_call_overrides_it)
{
    void *objects[20];

    use_options("limit:session=7");
    struct kmem_cache *const cache = make_named("session", mode);
    assert_count(alloc_until_failure(cache, __GFP_NOWARN, objects, 20), ==, 7);
    cr_assert_eq(kmem_cache_set_limit(cache, 9), 0);
    assert_count(alloc_until_failure(cache, __GFP_NOWARN, objects, 20), ==, 2);
    assert_count(stats_of(make_named("sessions", mode)).limit, ==, 0);
    assert_quiet();
}

TEST(settings, the_first_pattern_that_matches_decides)
{
    use_options("min_partial=11 limit:conn-big=0;LIMIT : Conn* = 2k decay=1s limit:app::user=1,"
                "limit:app::user=3 min-partial:two words=12");
    assert_count(stats_of(make_named("conn-big", 0)).limit, ==, 0);
    assert_count(stats_of(make_named("connection", 0)).limit, ==, 2048);
    assert_count(stats_of(make_named("app::user", 0)).limit, ==, 3);
    assert_count(tunable_of(make_named("two words", 0), KMEM_TUNE_MIN_PARTIAL), ==, 12);
    assert_count(tunable_of(make_named("other", 0), KMEM_TUNE_MIN_PARTIAL), ==, 11);
    assert_quiet();
}

TEST(settings, each_tunable_has_a_key)
{
    use_options("min_partial:a=21,cpu_partial:a=22,order:a=1,remote_node_defrag_ratio:a=23");
    struct kmem_cache *const cache = make_named("a", SLAB_FREELIST_RANDOM);

    assert_count(tunable_of(cache, KMEM_TUNE_MIN_PARTIAL), ==, 21);
    assert_count(tunable_of(cache, KMEM_TUNE_CPU_PARTIAL), ==, 22);
    assert_count(tunable_of(cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO), ==, 23);
    alloc_one(cache);
    assert_count(stats_of(cache).bytes, ==, 2 * page_size());
}

TEST(settings, reach_the_caches_of_kmalloc)
{
    use_options("limit:kmalloc-6?=2,cpu_partial:kmalloc-*=9");
    cr_assert(kmalloc(64, GFP_KERNEL) && kmalloc(60, GFP_KERNEL));
    assert_fails(kmalloc(64, __GFP_NOWARN), ENOMEM);
    assert_count(tunable_of(kmalloc_cache(200, GFP_KERNEL), KMEM_TUNE_CPU_PARTIAL), ==, 9);
}

TEST(settings, a_set_of_buckets_takes_its_limit_in_bytes)
{
    use_options("limit:texts=3K,profile=1B"); /* samples have caches of that name too */
    struct kmem_buckets *const buckets = kmem_buckets_create("texts", SLAB_PANIC);

    cr_assert(kmem_buckets_alloc(buckets, 1024, 0) && kmem_buckets_alloc(buckets, 2048, 0));
    assert_fails(kmem_buckets_alloc(buckets, 16, __GFP_NOWARN), ENOMEM);
    cr_assert_eq(kmem_buckets_set_limit(buckets, 0), 0);
    for (size_t i = 0; i < 4000; i++)
        require(kmem_buckets_alloc(buckets, 48, GFP_KERNEL));
    assert_fails(kmem_cache_find("texts"), ENOENT);
    assert_quiet();
}

TEST(settings, a_tunable_reaches_each_class_of_a_set)
{
    use_options("order:texts=0");
    struct kmem_buckets *const buckets = kmem_buckets_create("texts", SLAB_PANIC);

    cr_assert(kmem_buckets_alloc(buckets, 2048, 0) && kmem_buckets_alloc(buckets, 16384, 0));
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, <=, 16384 + 4 * page_size());
    cr_assert(kmem_buckets_alloc(buckets, 100000, GFP_KERNEL));
    assert_quiet();
}

TEST(settings, a_cache_that_is_named_does_not_merge)
{
    use_options("limit:limited=5,order:tuned=2,min_partial=3");
    struct kmem_cache *const plain = make_named("plain", SLAB_MERGEABLE);

    assert_count(stats_of(make_named("limited", SLAB_MERGEABLE)).limit, ==, 5);
    assert_count(tunable_of(make_named("tuned", SLAB_MERGEABLE), KMEM_TUNE_ORDER), ==, 2);
    make_named("other", SLAB_MERGEABLE);
    assert_count(stats_of(plain).alias_count, ==, 1);
}

TEST(settings, each_mistake_gets_one_warning_and_the_rest_applies)
{
    use_options("limit=5,limit:a=many,limit:a,order:a=-1,decay:a=1s,order:a=40,limit:a=6");
    assert_count(stats_of(make_named("a", 0)).limit, ==, 6);
    assert_logged("names no cache");
    assert_logged("bad value \"limit:a=many\"");
    assert_logged("bad value \"limit:a\"");
    assert_logged("bad value \"order:a=-1\"");
    assert_logged("unknown key \"decay:a\"");
    assert_logged("cache \"a\": order 40 is not between");
    assert_count(log_count(), ==, 6);
}

TEST(settings, names_are_bounded_in_length_and_number)
{
    char settings[2048];
    int length = sprintf(settings, "limit:%0256d=1", 0);

    for (int i = 1; i <= 65; i++)
        length += sprintf(settings + length, ",limit:c%d=%d", i, i);
    use_options(settings);
    assert_count(stats_of(make_named("c64", 0)).limit, ==, 64);
    assert_logged("overlong name");
    assert_logged("one name too many in \"limit:c65=65\"");
    assert_count(log_count(), ==, 2);
}
