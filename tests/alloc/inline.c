/* SPDX-License-Identifier: MIT */
/* The inline path: what it prefetches, and the options that a program may be compiled with. */
#include "support/output.h"
#include "support/programs.h"

static void check_sheaf_is_resident(struct kmem_cache *cache, void **objects, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        objects[i] = alloc_one(cache);
        memset(objects[i], 1, kmem_cache_size(cache));

        const struct kmem_slot *const slot = kmem_slot_of(cache);
        cr_assert(slot->top, "the sheaf is closed");
        for (void **entry = (void **)slot->floor; entry < (void **)slot->top; entry++)
            cr_assert(is_resident(*entry), "size %zu, object %zu", kmem_cache_size(cache), i);
    }
    free_each(cache, objects, count);
}

static void use_and_exit(void *cache)
{
    free_many(cache, alloc_touched(cache, 30), 30);
}

/* Such a prefetch walks the page tables each time, which makes a pop several times slower. */
TEST(inline_path, never_prefetches_a_page_that_nobody_has_touched)
{
    const size_t sizes[] = {16, 128, 200, 1000, 4096, 16384};
    void *objects[300];

    for (size_t each = 0; each < ARRAY_SIZE(sizes); each++) {
        struct kmem_cache *const fresh = make_cache(sizes[each], 0);
        struct kmem_cache *const used = make_cache(sizes[each], 0);

        check_sheaf_is_resident(fresh, objects, ARRAY_SIZE(objects));
        run_threads(1, use_and_exit, used);
        check_sheaf_is_resident(used, objects, ARRAY_SIZE(objects));
    }
}

/* Its neighbours are in use, so a store outside the object would show in them. */
TEST(inline_path, clears_exactly_one_object_of_any_size)
{
    for (size_t size = 1; size <= 300; size++) {
        struct kmem_cache *const cache = make_cache(size, 0);
        void *objects[9];

        for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
            objects[i] = memset(alloc_one(cache), 0xff, size);
        kmem_cache_free(cache, objects[4]);
        require(kmem_cache_zalloc(cache, GFP_KERNEL) == objects[4]);
        for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
            cr_assert(is_filled(objects[i], i == 4 ? 0 : 0xff, size), "size %zu", size);
        free_each(cache, objects, ARRAY_SIZE(objects));
        destroy_cache(cache);
    }
}

TEST(inline_path, does_not_clear_an_object_that_keeps_its_contents)
{
    struct kmem_cache *const cache = make_cache(64, SLAB_TYPESAFE_BY_RCU);

    log_capture();
    kmem_cache_free(cache, alloc_one(cache));
    assert_fails(kmem_cache_zalloc(cache, GFP_KERNEL), EINVAL);
}

static void run_fibre(const char *compiler, const char *flags)
{
    const struct outcome *const outcome =
        run_shell("'%s'", build_program(compiler, "alloc/fibre.c", formatted("-O2 %s", flags)));

    cr_assert(outcome->status == 0, "with \"%s\": %s", flags, outcome->output);
}

TEST_COMPILERS(inline_path, a_fibre_uses_the_sheaf_of_the_thread_that_resumes_it)
{
    run_fibre(compiler, "");
    run_fibre(compiler, "-fPIC");
    run_fibre(compiler, "-fPIC -DSLUB_STATIC_TLS");
}

#ifdef __x86_64__
/* A descriptor is cheap to call, and gcc still keeps its result across a yield. */
TEST(inline_path, it_does_with_tls_descriptors_too)
{
    run_fibre("gcc", "-fPIC -mtls-dialect=gnu2");
}

TEST_COMPILERS(inline_path, works_with_intel_syntax)
{
    run_fibre(compiler, "-masm=intel");
}
#endif
