/* SPDX-License-Identifier: MIT */
/* Bad arguments fail with EINVAL and one message that names the cause. */
#include "support/test.h"

#include <signal.h>

static void assert_one_error(const char *cause)
{
    assert_logged(cause);
    assert_count(log_count(), ==, 1);
    cr_assert_eq(log_last_level(), KMEM_LOG_ERROR);
}

TEST(arguments, of_a_new_cache)
{
    static const struct {
        size_t size;
        slab_flags_t flags;
        struct kmem_cache_args args;
        const char *cause;
    } cases[] = {
        {0, 0, {0}, "size 0"},
        {KMEM_MAX_SIZE + 1, 0, {0}, "size 4194305"},
        {SIZE_MAX, 0, {0}, "size 18446744073709551615"},
        {64, 0, {.align = 3}, "alignment 3 is not a power of two"},
        {64, 0, {.align = 48}, "alignment 48 is not a power of two"},
        {64, 0, {.align = 4 * MIB}, "alignment 4194304 is over"},
        {64, 0, {.align = SIZE_MAX / 2 + 1}, "is over"},
        {64, 0x80000000U | SLAB_ACCOUNT, {0}, "unknown flags 0x80000000"},
        {64, SLAB_CACHE_DMA | SLAB_RECLAIM_ACCOUNT, {0}, "SLAB_CACHE_DMA conflicts"},
        {64, SLAB_NO_SHEAVES, {.sheaf_capacity = 8}, "conflicts with sheaf_capacity"},
        {64, 0, {.sheaf_capacity = KMEM_MAX_SHEAF_CAPACITY + 1}, "sheaf_capacity 2001"},
        {64, 0, {.use_freeptr_offset = true}, "needs a constructor"},
        {64, SLAB_TYPESAFE_BY_RCU, {.freeptr_offset = 8}, "needs use_freeptr_offset"},
        {64, SLAB_TYPESAFE_BY_RCU, {.freeptr_offset = 4, .use_freeptr_offset = true}, "offset 4"},
        {60, SLAB_TYPESAFE_BY_RCU, {.freeptr_offset = 56, .use_freeptr_offset = true}, "offset 56"},
        {64, 0, {.useroffset = 8, .usersize = SIZE_MAX}, "usercopy region"},
        {64, 0, {.reserved = {[6] = 1}}, "reserved"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        log_capture();
        assert_fails(kmem_cache_create_args("wrong", cases[i].size, &cases[i].args, cases[i].flags),
                     EINVAL);
        assert_one_error(cases[i].cause);
        assert_logged("cache \"wrong\"");
    }
}

TEST(arguments, of_a_name)
{
    char overlong[KMEM_MAX_NAME + 2] = "";
    const char *const names[] = {NULL, "", memset(overlong, 'n', KMEM_MAX_NAME + 1)};

    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        log_capture();
        assert_fails(kmem_cache_create(names[i], 64, 0, 0, NULL), EINVAL);
        assert_one_error(i < 2 ? "needs a name" : "longer than 255");
    }
}

/* With objects at hand, so that the fast paths must notice too. */
static struct kmem_cache *make_warm_cache(slab_flags_t flags)
{
    struct kmem_cache *const cache = make_cache(64, flags);

    free_many(cache, alloc_many(cache, 10), 10);
    return cache;
}

TEST_MODES(arguments, of_an_allocation)
{
    static const struct {
        gfp_t gfp;
        const char *cause;
    } cases[] = {
        {0x40000000U, "unknown allocation flags"},
        {__GFP_NOFAIL | GFP_NOWAIT, "__GFP_NOFAIL conflicts"},
        {__GFP_NOFAIL | GFP_ATOMIC, "__GFP_NOFAIL conflicts"},
        {__GFP_NOFAIL | __GFP_NORETRY, "__GFP_NOFAIL conflicts"},
        {GFP_DMA, "needs SLAB_CACHE_DMA"},
        {__GFP_RECLAIMABLE, "needs SLAB_RECLAIM_ACCOUNT"},
        {__GFP_ZERO, "cannot be zeroed"},
    };
    struct kmem_cache *const cache = make_warm_cache(mode | SLAB_TYPESAFE_BY_RCU);
    void *objects[2];

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        log_capture();
        assert_fails(kmem_cache_alloc(cache, cases[i].gfp), EINVAL);
        assert_one_error(cases[i].cause);
        assert_fails(kmem_cache_zalloc(cache, cases[i].gfp), EINVAL);
        assert_fails(kmem_cache_alloc_node(cache, cases[i].gfp, kmem_thread_node()), EINVAL);
        assert_fails(kmem_cache_alloc_bulk(cache, cases[i].gfp, 2, objects), EINVAL);
    }
    destroy_cache(cache);
}

TEST_MODES_AND_NODES(arguments, of_a_node)
{
    const int nodes[] = {3, 1023, 1024, INT32_MAX, -2, INT32_MIN};
    struct kmem_cache *const cache = make_warm_cache(mode);

    for (size_t i = 0; i < ARRAY_SIZE(nodes); i++) {
        char cause[32];

        snprintf(cause, sizeof(cause), "unknown node %d\n", nodes[i]);
        log_capture();
        assert_fails(kmem_cache_alloc_node(cache, GFP_KERNEL, nodes[i]), EINVAL);
        assert_one_error(cause);
        log_capture();
        cr_assert_eq(kmem_thread_bind(nodes[i]), -EINVAL);
        assert_one_error(cause);
    }
    destroy_cache(cache);
}

TEST(arguments, of_a_tunable)
{
    struct kmem_cache *const cache = make_cache(MIB, 0);
    size_t value;

    log_capture();
    cr_assert_eq(kmem_cache_get_tunable(cache, (enum kmem_tunable)99, &value), -EINVAL);
    assert_one_error("unknown tunable 99");
    log_capture();
    cr_assert_eq(kmem_cache_set_tunable(cache, KMEM_TUNE_ORDER, 0), -EINVAL);
    assert_one_error("order 0");
    log_capture();
    cr_assert_eq(kmem_cache_set_tunable(cache, KMEM_TUNE_ORDER, 64), -EINVAL);
    assert_one_error("order 64");
    log_capture();
    cr_assert_eq(kmem_cache_set_tunable(cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO, 101), -EINVAL);
    assert_one_error("remote_node_defrag_ratio 101");
}

static void create_or_panic(void *size)
{
    require(kmem_cache_create("vital", *(size_t *)size, 0, SLAB_PANIC, NULL));
}

TEST(arguments, slab_panic_aborts_and_says_why)
{
    assert_silent_success(run_child(create_or_panic, &(size_t){64}));

    const struct outcome *const outcome = run_child(create_or_panic, &(size_t){0});
    cr_assert_eq(outcome->status, 128 + SIGABRT);
    cr_assert(strstr(outcome->output, "cache \"vital\": size 0"), "%s", outcome->output);
    cr_assert(strstr(outcome->output, "SLAB_PANIC"), "%s", outcome->output);
}
