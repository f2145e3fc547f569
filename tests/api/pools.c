/* SPDX-License-Identifier: MIT */
/* The typed face: KMEM_CACHE and KMEM_POOL. */
#include "support/test.h"

struct widget {
    _Alignas(128) char bytes[130];
};

KMEM_POOL(widget, struct widget);

static void assert_holds_widgets(struct kmem_cache *cache, size_t align)
{
    cr_assert_str_eq(kmem_cache_name(cache), "widget");
    assert_count(kmem_cache_size(cache), ==, sizeof(struct widget));
    assert_count(kmem_cache_align(cache), ==, align);
}

TEST_MODES(pools, take_name_size_and_alignment_from_the_type)
{
    const struct kmem_cache_args looser = {.align = 8}, stricter = {.align = 512};

    assert_holds_widgets(KMEM_CACHE(widget, mode), 128);
    assert_holds_widgets(widget_pool_cache(widget_pool_create(mode, NULL)), 128);
    assert_holds_widgets(widget_pool_cache(widget_pool_create(mode, &looser)), 128);
    assert_holds_widgets(widget_pool_cache(widget_pool_create(mode, &stricter)), 512);
}

TEST(pools, refuse_a_bad_alignment_below_that_of_the_type)
{
    log_capture();
    assert_fails(widget_pool_create(0, &(struct kmem_cache_args){.align = 48}), EINVAL);
    assert_logged("alignment 48 is not a power of two");
}

TEST_MODES(pools, allocate_and_free)
{
    struct widget_pool *const pool = widget_pool_create(mode, NULL);
    struct widget *widget = widget_alloc(pool, GFP_KERNEL);

    memset(widget, 1, sizeof(*widget));
    widget_free(pool, widget);
    widget = widget_zalloc(pool, GFP_KERNEL);
    cr_assert(is_filled(widget, 0, sizeof(*widget)));
    log_capture();
    cr_assert_eq(widget_pool_destroy(pool), -EBUSY);
    widget_free(pool, widget);
    cr_assert_eq(widget_pool_destroy(pool), 0);
}

TEST_MODES(pools, zalloc_clears_all_of_an_object_and_no_other)
{
    struct widget_pool *const pool = widget_pool_create(mode, NULL);
    struct widget *widgets[100];

    for (size_t i = 0; i < ARRAY_SIZE(widgets); i++)
        widgets[i] = memset(widget_alloc(pool, GFP_KERNEL), 1, sizeof(struct widget));
    for (size_t i = 0; i < ARRAY_SIZE(widgets); i += 2)
        widget_free(pool, widgets[i]);
    for (size_t i = 0; i < ARRAY_SIZE(widgets); i += 2)
        widgets[i] = widget_zalloc(pool, GFP_KERNEL);
    for (size_t i = 0; i < ARRAY_SIZE(widgets); i++)
        cr_assert(is_filled(widgets[i], (int)(i % 2), sizeof(struct widget)));
}

TEST(pools, zalloc_refuses_a_typesafe_object_that_is_at_hand)
{
    struct widget_pool *const pool = widget_pool_create(SLAB_TYPESAFE_BY_RCU, NULL);

    widget_free(pool, widget_alloc(pool, GFP_KERNEL));
    log_capture();
    assert_fails(widget_zalloc(pool, GFP_KERNEL), EINVAL);
    assert_logged("cannot be zeroed");
}

static const struct outcome *compile(const char *compiler, const char *language, const char *flags)
{
    return run_shell("%s %s %s -fsyntax-only -I'%s/../include' '%s/api/misuse.c'", compiler,
                     language, flags, TESTS_SOURCE_DIR, TESTS_SOURCE_DIR);
}

static void check_compiler(const char *compiler, const char *language)
{
    const char *const mistakes[] = {"-DOBJECT=pear", "-DPOOL=pear_pool", "-DRESULT=pear"};

    if (!has_program(compiler))
        cr_skip_test("%s is not installed", compiler);
    assert_silent_success(compile(compiler, language, "-Wall -Wextra -Wpedantic"));
    for (size_t i = 0; i < ARRAY_SIZE(mistakes); i++) {
        const struct outcome *const outcome = compile(compiler, language, mistakes[i]);

        cr_assert_neq(outcome->status, 0, "%s compiled", mistakes[i]);
        cr_assert(strstr(outcome->output, "pear"), "%s", outcome->output);
    }
}

TEST(pools, the_wrong_type_does_not_compile_with_gcc)
{
    check_compiler("gcc", "-std=c11");
}

TEST(pools, the_wrong_type_does_not_compile_with_clang)
{
    check_compiler("clang", "-std=c11");
}

TEST(pools, the_wrong_type_does_not_compile_with_gcc_as_cxx)
{
    check_compiler("g++", "-x c++ -std=c++17");
}

TEST(pools, the_wrong_type_does_not_compile_with_clang_as_cxx)
{
    check_compiler("clang++", "-x c++ -std=c++17");
}
