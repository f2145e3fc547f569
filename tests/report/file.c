/* SPDX-License-Identifier: MIT */
/* The report file that the background thread rewrites. */
#include "support/output.h"
#include "support/programs.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static void watch(const char *path, const char *options)
{
    setenv("SLUB_OPTIONS", formatted("report_file=%s,%s", path, options), 1);
    log_capture();
}

static const char *contents(const char *path)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);

    return fd < 0 ? "" : output_close(fd);
}

TEST(report_file, follows_a_program_that_does_nothing_for_it)
{
    const char *const path = formatted("%s.%d", scratch_path(), getpid());

    watch(formatted("%s.%%p", scratch_path()), "report_interval=10ms");
    struct kmem_cache *const cache = make_cache(64, 0);
    alloc_many(cache, 123);
    cr_assert(eventually(strstr(contents(path), "\ntest                 123 ")));
    alloc_many(cache, 1000);
    cr_assert(eventually(strstr(contents(path), "\ntest                1123 ")));
    assert_matches(contents(path), "slabinfo - version: 2.1\n*");
    cr_assert(kmem_set_background(false) == 0 && unlink(path) == 0);
    assert_quiet();
}

TEST(report_file, is_never_seen_half_written)
{
    const char *const path = scratch_path();

    unlink(path);
    watch(path, "report_format=json,report_interval=1");
    for (int i = 0; i < 100; i++)
        make_cache(64, 0);
    struct kmem_cache *const cache = make_cache(8, 0);
    cr_assert(eventually(access(path, R_OK) == 0));
    for (size_t version = 1; version <= 50; version++) {
        const char *const awaited = formatted("\"active_objects\": %zu,", version);
        const char *text;

        alloc_one(cache);
        cr_assert(eventually(strstr(text = contents(path), awaited) || !strstr(text, "}\n}\n")));
        assert_matches(text, "{\n*}\n}\n");
    }
    cr_assert(kmem_set_background(false) == 0);
    assert_equals(output_of(run_shell("ls '%s'*", path)), "%s\n", path);
}

TEST(report_file, a_missing_folder_is_warned_of_once_and_may_come_later)
{
    const char *const folder = scratch_path(), *const path = formatted("%s/report", folder);

    output_of(run_shell("rm -rf '%s'", folder));
    watch(path, "report_interval=1ms");
    make_cache(64, 0);
    cr_assert(eventually(log_count() > 0));
    sleep_ms(50);
    cr_assert(mkdir(folder, 0700) == 0 && eventually(access(path, R_OK) == 0));
    cr_assert(kmem_set_background(false) == 0 && unlink(path) == 0 && rmdir(folder) == 0);
    assert_equals(log_text(), "slub: cannot write the report file \"%s\": %s\n", path,
                  strerror(ENOENT));
}

static void await_own_report(void *unused)
{
    const char *const path = formatted("%s.%d", scratch_path(), getpid());

    (void)unused;
    alloc_many(make_cache(64, 0), 77);
    require(eventually(strstr(contents(path), " 77 ")));
    require(kmem_set_background(false) == 0 && unlink(path) == 0);
}

TEST(report_file, goes_on_in_a_server_that_forks)
{
    watch(formatted("%s.%%p", scratch_path()), "report_interval=10ms");
    make_cache(8, 0);
    output_of(run_child(await_own_report, NULL));
    await_own_report(NULL);
}

/* Someone who names /dev/stdout must not lose it. */
TEST(report_file, does_not_replace_what_is_not_a_file)
{
    const char *const path = scratch_path();
    struct stat status;

    unlink(path);
    cr_assert(mkfifo(path, 0600) == 0);
    watch(path, "report_interval=1ms");
    make_cache(64, 0);
    cr_assert(eventually(log_count() > 0 || (stat(path, &status) == 0 && S_ISREG(status.st_mode))));
    cr_assert(stat(path, &status) == 0 && S_ISFIFO(status.st_mode));
    assert_logged("cannot write the report file");
}
