/* SPDX-License-Identifier: MIT */
/* Runs the plain programs of programs/, which need a process all their own. */
#include "support/test.h"

#define PROGRAMS TESTS_BUILD_DIR "/runtime/programs"

static void check_program(const char *name, slab_flags_t mode, const char *arguments)
{
    const struct outcome *const outcome =
        run_shell("cd '" PROGRAMS "' && exec ./%s %u %s", name, mode, arguments);

    if (outcome->status == EXIT_SKIP)
        cr_skip_test("%s %s cannot run here", name, arguments);
    assert_silent_success(outcome);
}

TEST_MODES(processes, constructors_and_atexit_handlers_may_use_caches)
{
    const struct outcome *const outcome = run_shell("'" PROGRAMS "/early-and-late' %u", mode);

    cr_assert_str_eq(outcome->output, "constructor\nmain\natexit\ndestructor\n");
    cr_assert_eq(outcome->status, 0);
}

TEST_MODES(processes, dlopen_works_late_and_threads_exit_after_dlclose)
{
    check_program("loader", mode, "roomy");
}

TEST_MODES(processes, dlopen_works_with_static_tls_used_up)
{
    check_program("loader", mode, "full");
}

TEST_MODES(processes, under_rlimit_as_it_starts_runs_out_and_recovers)
{
    check_program("confined", mode, "1");
}

TEST_MODES(processes, under_rlimit_as_on_three_nodes)
{
    check_program("confined", mode, "3");
}

TEST_MODES(processes, grace_periods_go_on_in_the_child_of_a_single_thread)
{
    check_program("prefork", mode, "");
}

TEST_MODES(processes, kfree_rcu_goes_on_in_a_child_that_inherits_a_batch)
{
    check_program("hasty-fork", mode, "");
}

TEST(processes, deferred_memory_comes_back_though_no_thread_can_start)
{
    check_program("threadless", 0, "memb");
    check_program("threadless", 0, "qsbr");
}

static void check_grace(const char *job)
{
    assert_silent_success(run_shell("exec '" PROGRAMS "/grace' %s", job));
}

TEST(grace, a_fork_lets_a_grace_period_end_once_its_only_reader_is_offline)
{
    check_grace("fork-offline");
}

TEST(grace, a_fork_gives_up_on_an_endless_one_and_the_child_keeps_its_work)
{
    check_grace("fork-endless");
}

TEST(grace, periods_are_rare_while_little_waits_and_prompt_when_much_does)
{
    check_grace("pace");
}

TEST(grace, an_allocation_that_is_short_of_memory_hurries_one)
{
    check_grace("hurry");
}

TEST(grace, a_stall_is_reported_and_warned_of)
{
    check_grace("stall");
}

TEST(grace, an_unregistered_reader_is_named)
{
    check_grace("unregistered");
    check_grace("unregistered-mb");
}

TEST(grace, the_library_threads_do_not_inherit_the_schedule_of_their_starter)
{
    check_grace("schedule");
}

TEST(grace, readers_of_both_copies_of_memb_are_waited_for)
{
    const char *const orders[] = {".libs/reader.so .libs/other-reader.so",
                                  ".libs/other-reader.so .libs/reader.so"};

    for (size_t i = 0; i < ARRAY_SIZE(orders); i++) {
        const struct outcome *const outcome =
            run_shell("cd '" PROGRAMS "' && exec ./two-readers %s", orders[i]);

        if (outcome->status == EXIT_SKIP)
            cr_skip_test("modules were not built");
        assert_silent_success(outcome);
    }
}

/* The library's threads block signals, so only SIGKILL would end one that stayed. */
TEST(processes, one_ends_when_main_calls_pthread_exit_after_kfree_rcu)
{
    assert_silent_success(run_shell("timeout -s KILL 30 '" PROGRAMS "/main-leaves'"));
}

TEST_MODES(processes, the_page_size_is_read_at_run_time)
{
    check_program("large-pages", mode, "16384");
    check_program("large-pages", mode, "65536");
}

TEST_MODES(seccomp, numa_calls_refused_from_the_start)
{
    check_program("sandboxed", mode, "early mbind");
    check_program("sandboxed", mode, "early mbind get_mempolicy set_mempolicy");
}

TEST_MODES(seccomp, membarrier_refused_from_the_start)
{
    check_program("sandboxed", mode, "early membarrier");
}

TEST_MODES(seccomp, everything_optional_refused_from_the_start)
{
    check_program("sandboxed", mode,
                  "early mbind get_mempolicy membarrier getrandom sched_setaffinity");
}

TEST_MODES(seccomp, numa_calls_refused_after_start_up)
{
    check_program("sandboxed", mode, "late mbind get_mempolicy set_mempolicy");
}

TEST_MODES(seccomp, membarrier_refused_after_start_up)
{
    check_program("sandboxed", mode, "late membarrier");
}

TEST_MODES(numactl, a_program_runs_under_each_policy)
{
    const char *const policies[] = {"--membind=all", "--interleave=all", "--preferred=0",
                                    "--localalloc", "--physcpubind=+0"};

    if (run_shell("numactl --membind=0 true")->status != 0)
        cr_skip_test("numactl is missing, or is refused");
    for (size_t i = 0; i < ARRAY_SIZE(policies); i++)
        assert_silent_success(
            run_shell("numactl %s '" PROGRAMS "/early-and-late' %u >/dev/null", policies[i], mode));
}
