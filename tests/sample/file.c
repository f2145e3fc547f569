/* SPDX-License-Identifier: MIT */
/* The profile's format, its options and its file. */
#include "sample/sites.h"
#include "support/programs.h"

#include <signal.h>
#include <unistd.h>

TEST(format, has_a_header_a_line_for_each_stack_and_the_mappings)
{
    assert_matches(profile_text(),
                   "heap profile: 0: 0 [[]0: 0] @ heapprofile\n\nMAPPED_LIBRARIES:*");
    cr_assert(kmem_set_profile(1) == 0);
    alloc_many(make_cache(48, 0), 3);
    assert_matches(profile_text(), "heap profile: 3: 144 [[]3: 144] @ heapprofile\n"
                                   "3: 144 [[]3: 144] @ 0x* 0x*\n\n"
                                   "MAPPED_LIBRARIES:\n* r-xp *[[]stack]\n*");
    cr_assert(kmem_profile_write(-1) == -EBADF && kmem_profile_write(9999) == -EBADF);
}

TEST(options, nothing_is_sampled_started_or_caught_without_them)
{
    struct sigaction before, after;
    const size_t threads = thread_count();

    sigaction(SIGSEGV, NULL, &before);
    alloc_many(make_cache(4000, 0), 1000);
    cr_assert(kmem_set_profile(0) == 0 && kmem_set_guard(0) == 0);
    assert_matches(profile_text(), "heap profile: 0: 0 *");
    assert_count(thread_count(), ==, threads);
    cr_assert(kmem_set_profile(1) == 0);
    sigaction(SIGSEGV, NULL, &after);
    cr_assert(before.sa_handler == after.sa_handler);
}

static int count_samples(const struct kmem_cache_stats *stats, void *count)
{
    if (strcmp(stats->name, "sampled-test") == 0)
        *(size_t *)count = stats->active_objects;
    return 0;
}

/* Prints the number of objects of 1 KiB that each sample stands for. */
static void print_period(void *settings)
{
    size_t samples = 0;

    setenv("SLUB_OPTIONS", settings, 1);
    alloc_many(make_cache(KIB, 0), 40000);
    kmem_for_each_cache(count_samples, &samples);
    const size_t objects = strtoul(profile_text() + strlen("heap profile:"), NULL, 10);
    dprintf(STDOUT_FILENO, "%zu", samples ? objects / samples : objects);
}

static const char *period_with(const char *settings)
{
    return output_of(run_child(print_period, strdupa(settings)));
}

TEST(options, take_the_forms_of_the_others)
{
    assert_equals(period_with("profile"), "512");
    assert_equals(period_with("profile=on"), "512");
    assert_equals(period_with("decay=1s Profile = 1.5 MiB"), "1536");
    assert_equals(period_with("profile=65536"), "64");
    assert_equals(period_with("profile=1M,profile=off"), "0");
    assert_equals(period_with("profile=often"),
                  "slub: SLUB_OPTIONS: ignoring bad value \"profile=often\"\n0");
    assert_equals(period_with("guard=64M0"),
                  "slub: SLUB_OPTIONS: ignoring bad value \"guard=64M0\"\n0");
}

static const char *contents_of(const char *path)
{
    return run_shell("cat '%s' 2>/dev/null", path)->output;
}

TEST(file, is_replaced_whole_while_the_program_runs)
{
    const char *const path = formatted("%s.%d", scratch_path(), getpid());

    setenv("SLUB_OPTIONS",
           formatted("profile=1B,report_interval=1,profile_file=%s.%%p", scratch_path()), 1);
    struct kmem_cache *const cache = make_cache(48, 0);
    for (size_t objects = 1; objects <= 5; objects++) {
        alloc_one(cache);
        cr_assert(eventually(strstr(contents_of(path), formatted("profile: %zu: ", objects))));
        assert_matches(contents_of(path), "heap profile: *MAPPED_LIBRARIES:*[[]stack]\n*");
    }
}

static void leak_and_exit(void *path)
{
    setenv("SLUB_OPTIONS", formatted("report_interval=1h,profile_file=%s", (char *)path), 1);
    require(kmalloc(64 * MIB, GFP_KERNEL));
    exit(EXIT_SUCCESS);
}

TEST(file, starts_the_profile_and_is_written_at_exit)
{
    unlink(scratch_path());
    assert_silent_success(run_child(leak_and_exit, strdupa(scratch_path())));
    assert_matches(contents_of(scratch_path()), "heap profile: 1: %zu *", 64 * MIB);
}

static void fail_for_a_while(void *unused)
{
    (void)unused;
    setenv("SLUB_OPTIONS", "report_interval=1,profile_file=/nonexistent/heap", 1);
    kmem_reap();
    sleep_ms(100);
    exit(EXIT_SUCCESS);
}

TEST(file, that_cannot_be_written_gives_one_warning)
{
    assert_equals(output_of(run_child(fail_for_a_while, NULL)),
                  "slub: cannot write the profile file \"/nonexistent/heap\": "
                  "No such file or directory\n");
}
