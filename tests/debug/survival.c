/* SPDX-License-Identifier: MIT */
/* on_error=continue, kmem_cache_validate() and the log callback. */
#include "debug/flags.h"
#include "support/programs.h"

#include <signal.h>

#define SIZE 40
#define COUNT 5000

static void check_never_handed_out(struct kmem_cache *cache, const void *damaged)
{
    void **const objects = alloc_touched(cache, COUNT);

    for (size_t i = 0; i < COUNT; i++)
        require(objects[i] != damaged);
    cr_assert(are_disjoint(objects, COUNT, SIZE));
    free_many(cache, objects, COUNT);
}

TEST(on_error, an_overflowed_object_is_set_aside)
{
    continue_after_faults();
    struct kmem_cache *const cache = make_cache(SIZE, Z);
    void *const object = alloc_one(cache);

    damage(object, SIZE);
    errno = EDOM;
    kmem_cache_free(cache, object);
    cr_assert(errno == EDOM && log_last_level() == KMEM_LOG_FAULT);
    check_never_handed_out(cache, object);
    assert_count(counter_of(cache, KMEM_COUNT_FAULT), ==, 1);
    destroy_cache(cache);
    assert_count(log_count(), ==, 1);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

TEST(on_error, an_object_written_after_free_is_set_aside)
{
    continue_after_faults();
    struct kmem_cache *const cache = make_cache(SIZE, P);
    void *const object = alloc_one(cache);

    kmem_cache_free(cache, object);
    damage(object, 0);
    check_never_handed_out(cache, object);
    destroy_cache(cache);
    assert_logged("write after free");
    assert_count(log_count(), ==, 1);
}

TEST(on_error, invalid_frees_change_nothing)
{
    continue_after_faults();
    struct kmem_cache *const cache = make_cache(SIZE, F), *const other = make_cache(SIZE, F);
    char *const held = alloc_one(cache), *const freed = alloc_one(cache);

    kmem_cache_free(cache, freed);
    kmem_cache_free(cache, freed);
    kmem_cache_free(cache, held + 8);
    kmem_cache_free(other, held);
    kfree(&(char){0});
    assert_fails(krealloc(held + 8, 100, GFP_KERNEL), EINVAL);
    assert_count(log_count(), ==, 5);
    assert_count(stats_of(cache).active_objects, ==, 1);
    check_never_handed_out(cache, held);
    kmem_cache_free(cache, held);
    destroy_cache(cache);
    destroy_cache(other);
}

TEST(on_error, a_damaged_free_list_is_cut)
{
    continue_after_faults();
    struct kmem_cache *const cache = make_cache(SIZE, SLAB_NO_SHEAVES);
    void *const held = alloc_one(cache), *const freed = alloc_one(cache);

    kmem_cache_free(cache, freed);
    kmem_cache_shrink(cache);
    memset(freed, 0x11, SIZE);
    check_never_handed_out(cache, held);
    assert_logged("free pointer damaged");
    assert_count(log_count(), ==, 1);
    kmem_cache_free(cache, held);
    cr_assert(kmem_cache_destroy(cache) == 0);
}

TEST(validate, walks_full_slabs_too_and_never_aborts)
{
    struct kmem_cache *const cache = make_cache(SIZE, Z | P);
    void **const objects = worker_alloc(worker_start(), cache, COUNT);

    log_capture();
    cr_assert(kmem_cache_validate(cache) == 0);
    assert_count(stats_of(cache).slabs, >, 2);
    for (size_t i = 0; i < COUNT; i += COUNT / 10)
        damage(objects[i], SIZE);
    kmem_cache_free(cache, objects[COUNT - 1]);
    damage(objects[COUNT - 1], 0);
    cr_assert(kmem_cache_validate(cache) == 11, "%s", log_text());
    assert_count(count_of(log_text(), "right red zone overwritten"), ==, 10);
    assert_count(count_of(log_text(), "write after free"), ==, 1);
}

TEST(on_error, a_cache_with_sheaves_has_no_links_for_a_stale_write_to_damage)
{
    struct kmem_cache *const cache = make_cache(SIZE, 0);
    void *const held = alloc_one(cache), *const freed = alloc_one(cache);

    if (!stats_of(cache).sheaf_capacity)
        cr_skip_test("this host has no sheaves");
    kmem_cache_free(cache, freed);
    kmem_cache_shrink(cache);
    memset(freed, 0x11, SIZE);
    check_never_handed_out(cache, held);
    cr_assert(kmem_cache_validate(cache) == 0);
}

TEST(validate, checks_the_free_lists_of_a_plain_cache)
{
    struct kmem_cache *const cache = make_cache(SIZE, SLAB_NO_SHEAVES);
    void **const objects = alloc_many(cache, 3);

    log_capture();
    kmem_cache_free(cache, objects[1]);
    cr_assert(kmem_cache_validate(cache) == 0);
    memset(objects[1], 0x11, SIZE);
    cr_assert(kmem_cache_validate(cache) == 1, "%s", log_text());
    assert_logged("free pointer damaged");
}

TEST_MODES(validate, finds_an_object_freed_twice_in_a_plain_cache)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    void **const objects = alloc_many(cache, 10);

    log_capture();
    kmem_cache_free(cache, objects[0]);
    kmem_cache_free(cache, objects[1]);
    kmem_cache_free(cache, objects[0]);
    cr_assert(kmem_cache_validate(cache) >= 1, "%s", log_text());
    assert_logged("double free");
}

static void print_message(enum kmem_log_level level, const char *message, void *prefix)
{
    fprintf(stderr, "%s %d: %s", (const char *)prefix, (int)level, message);
}

static void fault_with_a_callback(void *unused)
{
    static char prefix[] = "mine";

    (void)unused;
    kmem_set_log(print_message, prefix);
    kfree(prefix);
}

TEST(log, the_callback_takes_a_fault_before_the_abort)
{
    const struct outcome *const outcome = run_child(fault_with_a_callback, NULL);

    assert_matches(outcome->output, "mine 0: slub: free of a pointer that the library does not*");
    assert_count(count_of(outcome->output, "slub: "), ==, 1);
    cr_assert(outcome->status == 128 + SIGABRT, "status %d", outcome->status);
}

static void log_to_stderr_again(void *unused)
{
    (void)unused;
    log_capture();
    require(!kmem_cache_create("first", 0, 0, 0, NULL) && log_last_level() == KMEM_LOG_ERROR);
    kmem_set_log(NULL, NULL);
    require(!kmem_cache_create("second", 0, 0, 0, NULL));
}

TEST(log, null_brings_stderr_back)
{
    assert_equals(output_of(run_child(log_to_stderr_again, NULL)),
                  "slub: cache \"second\": size 0 is not between 1 and 4194304\n");
}

TEST(log, reports_call_no_malloc)
{
    const char *const output =
        output_of(run_shell("'%s'", build_program("gcc", "debug/no_malloc.c", "")));

    assert_matches(output, "*right red zone overwritten*allocated by*detected at*double free*"
                           "freed by*is at offset 3*allocated at*still in use*");
}
