/* SPDX-License-Identifier: MIT */
/* SLAB_FAILSLAB. */
#include "debug/flags.h"

#include <math.h>

/* A bit for each of the next 64 calls, set if it failed. */
static uint64_t next_failures(struct kmem_cache *cache, gfp_t gfp)
{
    uint64_t failures = 0;

    for (unsigned call = 0; call < 64; call++) {
        void *const object = kmem_cache_alloc(cache, gfp);

        require(object || errno == ENOMEM);
        failures |= (uint64_t)!object << call;
        kmem_cache_free(cache, object);
    }
    return failures;
}

static uint64_t failures_with(struct kmem_cache *cache, double probability, uint64_t nth,
                              uint64_t seed)
{
    require(kmem_cache_set_failures(cache, probability, nth, seed) == 0);
    return next_failures(cache, GFP_KERNEL);
}

TEST_MODES(failslab, fails_the_nth_call_once)
{
    struct kmem_cache *const cache = make_cache(40, mode | A);

    log_capture();
    assert_count(next_failures(cache, GFP_KERNEL), ==, 0);
    assert_count(failures_with(cache, 0, 1, 0), ==, 1);
    assert_count(failures_with(cache, 0, 5, 0), ==, 1 << 4);
    assert_count(next_failures(cache, GFP_KERNEL), ==, 0);
    assert_count(counter_of(cache, KMEM_COUNT_ALLOC_FAIL), ==, 2);
    assert_quiet();
    destroy_cache(cache);
}

TEST(failslab, the_seed_decides_which_calls_fail)
{
    struct kmem_cache *const cache = make_cache(40, A);
    const uint64_t failures = failures_with(cache, 0.5, 0, 7);

    assert_count(failures_with(make_cache(500, A | Z), 0.5, 0, 7), ==, failures);
    assert_count(failures_with(cache, 0.5, 0, 7), ==, failures);
    assert_count(failures_with(cache, 0.5, 0, 8), !=, failures);
}

TEST(failslab, the_probability_decides_how_many)
{
    struct kmem_cache *const cache = make_cache(40, A);
    int failed = 0;

    assert_count(failures_with(cache, 1, 0, 0), ==, UINT64_MAX);
    assert_count(failures_with(cache, 0, 0, 0), ==, 0);
    failures_with(cache, 0.1, 0, 3);
    for (int round = 0; round < 1000; round++)
        failed += __builtin_popcountll(next_failures(cache, GFP_KERNEL));
    cr_assert(failed > 6000 && failed < 6800, "%d of 64000", failed);
}

TEST(failslab, reaches_every_call_but_a_nofail_one)
{
    struct kmem_cache *const cache = make_cache(40, A);
    void *objects[8];

    kfree(alloc_one(cache));
    failures_with(cache, 1, 0, 0);
    assert_fails(kmem_cache_zalloc(cache, GFP_KERNEL), ENOMEM);
    assert_fails(kmem_cache_alloc_node(cache, GFP_KERNEL, kmem_thread_node()), ENOMEM);
    assert_fails(kmem_cache_alloc_bulk(cache, GFP_KERNEL, 8, objects), ENOMEM);
    cr_assert_null(kmem_cache_alloc_nolock(cache));
    assert_count(next_failures(cache, __GFP_NOFAIL), ==, 0);
    destroy_cache(cache);
}

TEST(failslab, refuses_bad_arguments)
{
    static const double probabilities[] = {-0.1, 1.1, NAN, INFINITY};

    log_capture();
    cr_assert(kmem_cache_set_failures(make_cache(40, 0), 0.5, 0, 0) == -EINVAL);
    assert_logged("SLAB_FAILSLAB");
    for (size_t i = 0; i < ARRAY_SIZE(probabilities); i++)
        cr_assert(kmem_cache_set_failures(make_cache(40, A), probabilities[i], 0, 0) == -EINVAL);
    assert_logged("probability");
}

TEST(failslab, is_set_from_the_environment)
{
    setenv("SLUB_DEBUG", "A,kmalloc-64,test", 1);
    setenv("SLUB_OPTIONS", "fail_probability=25%, fail_nth=3, fail_seed=9", 1);
    struct kmem_cache *const cache = make_cache(40, 0);
    const uint64_t failures = next_failures(cache, GFP_KERNEL);

    assert_count(failures, ==, failures_with(cache, 0.25, 3, 9));
    for (unsigned call = 0; call < 64; call++)
        require((kmalloc(64, GFP_KERNEL) == NULL) == (failures >> call & 1) &&
                kmalloc(32, GFP_KERNEL));
}
