/* SPDX-License-Identifier: MIT */
/* SLUB_DEBUG and SLUB_OPTIONS, as a program meets them. */
#include "debug/flags.h"

static slab_flags_t flags_of(const char *name, slab_flags_t flags)
{
    return stats_of(kmem_cache_create(name, 40, 0, flags, NULL)).flags;
}

TEST(environment, debugging_is_chosen_by_name_and_added_to_the_flags)
{
    setenv("SLUB_DEBUG", " fz , conn* ; u,session,kmalloc-?k ; ", 1);
    log_capture();
    assert_count(flags_of("connection", 0), ==, F | Z);
    assert_count(flags_of("session", P), ==, P | U);
    assert_count(flags_of("sessions", 0), ==, 0);
    assert_count(stats_of(kmalloc_cache(2000, GFP_KERNEL)).flags, ==, U);
    assert_quiet();
}

TEST(environment, caches_that_do_not_ask_pay_nothing)
{
    setenv("SLUB_DEBUG", "FZPUTA,other", 1);
    log_capture();
    kfree(alloc_one(kmem_cache_create("other", 40, 0, 0, NULL)));
    struct kmem_cache *const cache = make_cache(40, 0);
    kfree(alloc_one(cache));
    const struct kmem_cache_stats before = stats_of(cache);
    for (int round = 0; round < 1000; round++)
        kmem_cache_free(cache, alloc_one(cache));
    assert_count(before.stride, ==, 40);
    cr_assert_arr_eq(stats_of(cache).counters, before.counters, sizeof(before.counters));
}

TEST(environment, each_mistake_is_warned_of_once_and_the_rest_holds)
{
    setenv("SLUB_OPTIONS", "colour=red, Budget = 64M, decay=soon,", 1);
    setenv("SLUB_DEBUG", "FQ,a;P,b", 1);
    log_capture();
    assert_count(flags_of("a", 0), ==, 0);
    assert_count(flags_of("b", 0), ==, P);
    assert_count(totals_of(NUMA_NO_NODE).budget_bytes, ==, 64 * MIB);
    assert_equals(log_text(), "slub: SLUB_OPTIONS: ignoring unknown key \"colour\"\n"
                              "slub: SLUB_OPTIONS: ignoring bad value \"decay=soon\"\n"
                              "slub: SLUB_DEBUG: ignoring letters other than FZPUTA in \"FQ\"\n");
    cr_assert(log_count() == 3 && log_last_level() == KMEM_LOG_WARNING);
}

TEST(environment, background_and_decay_give_memory_back_unasked)
{
    setenv("SLUB_OPTIONS", "BACKGROUND,decay=20ms", 1);
    struct kmem_cache *const cache = make_cache(1000, 0);
    free_many(cache, alloc_touched(cache, 5000), 5000);
    cr_assert(eventually(stats_of(cache).bytes + totals_of(NUMA_NO_NODE).dirty_bytes == 0));
}
