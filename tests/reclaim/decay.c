/* SPDX-License-Identifier: MIT */
/* Unused memory goes back after a delay: by kmem_reap(), by the background thread, in passing. */
#include "support/test.h"

#include <sys/mman.h>
#include <sys/resource.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

#define SIZE 1024
#define SLACK MIB

static void touch_and_free(void *cache)
{
    free_many(cache, alloc_touched(cache, 16 * MIB / SIZE), 16 * MIB / SIZE);
}

/* Has a thread use 16 MiB and fall asleep. Returns what may be resident once that is gone. */
static size_t leave_unused_memory(struct kmem_cache *cache)
{
    const size_t before = resident_bytes();

    worker_run(worker_start(), touch_and_free, cache);
    return before + SLACK;
}

static bool is_all_gone(struct kmem_cache *cache, size_t floor)
{
    return stats_of(cache).slabs == 0 && resident_bytes() < floor;
}

TEST_MODES_AND_NODES(decay, reap_takes_what_a_sleeping_thread_left)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    size_t returned = 0;

    kmem_set_decay(KMEM_DECAY_NEVER);
    const size_t floor = leave_unused_memory(cache);
    kmem_set_decay(20);
    cr_assert(eventually((returned += kmem_reap(), is_all_gone(cache, floor))));
    assert_count(returned, >, 15 * MIB);
    assert_count(returned, <, 18 * MIB);
}

TEST_MODES(decay, nothing_goes_before_its_time)
{
    const uint64_t delays[] = {3600000, KMEM_DECAY_NEVER - 1, KMEM_DECAY_NEVER};
    struct kmem_cache *const cache = make_cache(SIZE, mode);

    kmem_set_decay(delays[0]);
    const size_t floor = leave_unused_memory(cache);
    for (size_t i = 0; i < 3 * ARRAY_SIZE(delays); i++) {
        kmem_set_decay(delays[i / 3]);
        sleep_ms(10);
        assert_count(kmem_reap(), ==, 0);
    }
    assert_count(resident_bytes(), >, floor + 14 * MIB);
}

TEST_MODES(decay, the_delay_is_a_lower_bound)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    const uint64_t start_ms = now_ms(), clock_tick_ms = 10;

    kmem_set_decay(300);
    leave_unused_memory(cache);
    cr_assert(eventually(kmem_reap() > 0));
    assert_count(now_ms() - start_ms, >=, 300 - clock_tick_ms);
}

TEST_MODES(decay, a_step_is_bounded)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    const size_t count = 192 * MIB / SIZE;

    kmem_set_decay(KMEM_DECAY_NEVER);
    const size_t floor = resident_bytes() + SLACK;
    free_many(cache, alloc_touched(cache, count), count);
    kmem_set_decay(0);
    for (int step = 0; !is_all_gone(cache, floor); step++) {
        assert_count(kmem_reap(), <=, 48 * MIB);
        assert_count((uint64_t)step, <, 100);
    }
}

/* Falls with each thread that is drained, in either mode. */
static size_t kept_by_threads(struct kmem_cache *cache)
{
    return stats_of(cache).cached_objects + stats_of(cache).cpu_slabs;
}

TEST_MODES(decay, a_step_drains_only_some_of_many_idle_threads)
{
    struct kmem_cache *const cache = make_cache(8 * KIB, mode);

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (int thread = 0; thread < 200; thread++)
        worker_warm(worker_start(), cache, 64);
    const size_t before = kept_by_threads(cache);
    kmem_set_decay(0);
    kmem_reap();
    assert_count(kept_by_threads(cache), <, before);
    assert_count(kept_by_threads(cache), >, before / 2);
    for (size_t steps = 1; stats_of(cache).slabs; steps++) {
        assert_count(steps, <, 100);
        kmem_reap();
    }
}

TEST_MODES(decay, a_program_that_stays_busy_needs_no_reaper)
{
    struct kmem_cache *const idle = make_cache(SIZE, mode), *const busy = make_cache(8, mode);

    kmem_set_decay(20);
    const size_t floor = leave_unused_memory(idle);
    cr_assert(
        eventually((free_many(busy, alloc_many(busy, 20000), 20000), is_all_gone(idle, floor))));
}

TEST_MODES(decay, a_trickle_of_use_does_not_keep_a_spike)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);

    kmem_set_decay(20);
    const size_t floor = resident_bytes() + 2 * SLACK;
    touch_and_free(cache);
    cr_assert(eventually(
        (free_many(cache, alloc_touched(cache, 600), 600), kmem_reap(), resident_bytes() < floor)));
}

TEST_MODES(decay, the_background_thread_is_opt_in_and_can_be_stopped)
{
    const size_t threads = thread_count() + 1; /* and the one that falls asleep */
    struct kmem_cache *const cache = make_cache(SIZE, mode);

    kmem_set_decay(KMEM_DECAY_NEVER);
    assert_count(thread_count(), ==, threads - 1);
    const size_t floor = leave_unused_memory(cache);
    cr_assert_eq(kmem_set_background(true), 0);
    cr_assert_eq(kmem_set_background(true), 0);
    kmem_set_decay(20);
    cr_assert(eventually(is_all_gone(cache, floor)));

    assert_count(thread_count(), ==, threads + 1);
    cr_assert_eq(kmem_set_background(false), 0);
    cr_assert_eq(kmem_set_background(false), 0);
    cr_assert(eventually(thread_count() == threads));
}

TEST_MODES(decay, the_environment_can_set_both)
{
    setenv("SLUB_OPTIONS", "background,decay=20ms", 1);
    struct kmem_cache *const cache = make_cache(SIZE, mode | SLAB_TYPESAFE_BY_RCU);
    const size_t floor = leave_unused_memory(cache);

    cr_assert(eventually(is_all_gone(cache, floor)));
}

TEST_MODES(decay, the_background_thread_races_with_destroy)
{
    kmem_set_decay(0);
    cr_assert_eq(kmem_set_background(true), 0);
    for (int round = 0; round < 1000; round++) {
        struct kmem_cache *const cache = make_cache(SIZE, mode);

        free_many(cache, alloc_many(cache, 300), 300);
        kmem_set_decay(0); /* wakes it */
        destroy_cache(cache);
    }
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

static size_t huge_bytes(void)
{
    return proc_number("/proc/self/smaps_rollup", "AnonHugePages:") * KIB;
}

/* Does at once what khugepaged would do in time. */
static bool collapse(const void *address)
{
    return madvise((void *)((uintptr_t)address & -(2 * MIB)), 2 * MIB, MADV_COLLAPSE) == 0;
}

static void require_huge_pages(void)
{
    char *const control =
        mmap(NULL, 4 * MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    control[2 * MIB] = 1;
    if (!collapse(control + 2 * MIB))
        cr_skip_test("this kernel makes no huge pages on request");
    munmap(control, 4 * MIB);
}

static void do_nothing(void *unused)
{
    (void)unused;
}

TEST(huge_pages, are_made_in_the_background_of_what_was_allocated_since_the_last_fork)
{
    require_huge_pages();
    if (run_shell("grep -qF '[never]' /sys/kernel/mm/transparent_hugepage/enabled")->status == 0)
        cr_skip_test("this kernel makes no huge pages on request");
    struct kmem_cache *const cache = make_cache(SIZE, 0);
    assert_silent_success(run_child(do_nothing, NULL));
    alloc_touched(cache, 32 * MIB / SIZE);
    kmem_set_decay(20);
    cr_assert_eq(kmem_set_background(true), 0);
    cr_assert(eventually(huge_bytes() >= 16 * MIB));
}

static void check_huge_pages(slab_flags_t mode, bool by_shrink)
{
    const size_t count = 128 * MIB / SIZE, spacing = 2 * MIB / SIZE;

    require_huge_pages();
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    void **const objects = alloc_touched(cache, count);
    note("%zu MiB of 128 were in huge pages", huge_bytes() / MIB);
    for (size_t i = 0; i < count; i += spacing)
        free_each(cache, objects + i + 1, spacing - 1);
    kmem_set_decay(0);
    if (by_shrink)
        kmem_cache_shrink(cache);
    else
        cr_assert(eventually((kmem_reap(), resident_bytes() < 12 * MIB)));
    for (size_t i = 0; i < count; i += spacing)
        collapse(objects[i]);
    assert_count(resident_bytes(), <, 12 * MIB);
}

TEST_MODES(huge_pages, do_not_undo_a_shrink)
{
    check_huge_pages(mode, true);
}

TEST_MODES(huge_pages, do_not_undo_decay)
{
    check_huge_pages(mode, false);
}

static size_t page_faults(void)
{
    struct rusage usage;

    require(getrusage(RUSAGE_THREAD, &usage) == 0);
    return (size_t)usage.ru_minflt;
}

/* Three bursts a second, with reaps between them. Nothing is ever unused for five seconds. */
static void check_bursts(const char *options)
{
    setenv("SLUB_OPTIONS", options, 1);
    struct kmem_cache *const cache = make_cache(SIZE, 0);
    const size_t count = 32 * MIB / SIZE;
    void **const objects = alloc_touched(cache, count);
    const size_t faults = page_faults();

    for (int burst = 0; burst < 3; burst++) {
        const uint64_t start_ms = now_ms();

        free_each(cache, objects, count);
        for (; now_ms() < start_ms + 333; sleep_ms(5))
            assert_count(kmem_reap(), ==, 0);
        for (size_t i = 0; i < count; i++)
            *(char *)(objects[i] = alloc_one(cache)) = 1;
    }
    assert_count(page_faults() - faults, <, MIB / (4 * KIB));
}

TEST(decay, bursts_that_recur_keep_their_pages)
{
    check_bursts("");
}

TEST(decay, five_seconds_is_the_same_as_the_default)
{
    check_bursts("decay=5s");
}
