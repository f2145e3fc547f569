/* SPDX-License-Identifier: MIT */
/* The library beside hwloc's other users, in a chroot, and twice in one process. */
#include "support/programs.h"
#include "support/test.h"

#include <signal.h>
#include <unistd.h>

#define PROGRAMS TESTS_BUILD_DIR "/runtime/programs"

static const struct outcome *unless_skipped(const struct outcome *outcome)
{
    if (outcome->status == EXIT_SKIP)
        cr_skip_test("the program cannot run here");
    return outcome;
}

static void remove_folder(void)
{
    run_shell("rm -rf '%s'", scratch_path());
}

TestSuite(hwloc, .fini = remove_folder);
TestSuite(chroot, .fini = remove_folder);

static const char *make_folder(void)
{
    remove_folder();
    output_of(run_shell("mkdir '%s'", scratch_path()));
    return scratch_path();
}

static void check_beside_hwloc(const char *environment, const char *arguments)
{
    const char *const folder = make_folder();

    if (access(PROGRAMS "/.libs/hwloc-plugin.so", R_OK) != 0)
        cr_skip_test("modules were not built");
    output_of(run_shell("cp '" PROGRAMS "/.libs/hwloc-plugin.so' '%s/hwloc_test.so'", folder));
    assert_silent_success(unless_skipped(
        run_shell("HWLOC_PLUGINS_PATH='%s' %s timeout 30 '" PROGRAMS "/hwloc-user' %s", folder,
                  environment, arguments)));
}

TEST(hwloc, start_up_loads_no_plugin_and_the_program_still_gets_them)
{
    check_beside_hwloc("", "0 alone");
    check_beside_hwloc("", "0 threaded");
}

TEST(hwloc, nor_does_a_synthetic_machine)
{
    check_beside_hwloc("HWLOC_SYNTHETIC='numa:3 pu:1'", "3 alone");
    check_beside_hwloc("HWLOC_SYNTHETIC='numa:3 pu:1'", "3 threaded");
}

TEST(hwloc, nor_does_a_machine_from_a_file)
{
    check_beside_hwloc("HWLOC_XMLFILE='" TESTS_SOURCE_DIR "/os/odd.xml'", "4 alone");
    check_beside_hwloc("HWLOC_XMLFILE='" TESTS_SOURCE_DIR "/os/odd.xml'", "4 threaded");
}

TEST(hwloc, start_up_does_not_wait_for_a_thread_that_is_loading_a_plugin)
{
    check_beside_hwloc("", "0 busy");
}

TEST(hwloc, a_set_user_id_program_takes_no_plugin_and_no_machine_from_the_user)
{
    check_beside_hwloc("PRETEND_SECURE=1 HWLOC_SYNTHETIC='numa:61 pu:1'", "0 alone");
}

static const struct outcome *run_jailed(const char *environment, const char *folder,
                                        const char *job)
{
    return unless_skipped(run_shell("%s '" PROGRAMS "/jailed' '%s' %s", environment, folder, job));
}

TEST(chroot, start_up_is_silent_without_proc_and_sys)
{
    assert_silent_success(run_jailed("", make_folder(), "start"));
}

/*
 * Node 2 has CPUs and no memory. Node 3 has no CPUs, and is as near to node 2 as node 1 is. Node 4
 * is a GPU's memory, which hwloc hides.
 */
TEST(chroot, a_threaded_process_finds_the_nodes_that_hwloc_finds)
{
    const char *const folder = make_folder();

    output_of(run_shell(
        "cd '%s' && gpu=proc/driver/nvidia/gpus/0004:04:00.0 && mkdir -p $gpu sys/devices/system "
        "&& "
        "echo 'Node: 4' >$gpu/numa_status && cd sys/devices/system && "
        "cpu() { t=cpu/cpu$1/topology; mkdir -p $t; echo $1 | tee $t/core_id "
        ">$t/physical_package_id; "
        "echo $2 | tee $t/core_siblings $t/package_cpus $t/core_cpus >$t/thread_siblings; } && "
        "node() { n=node/node$1; mkdir -p $n; echo $2 >$n/cpumap; echo $4 >$n/distance; "
        "echo Node $1 MemTotal: $3 kB >$n/meminfo; } && "
        "cpu 0 1 && cpu 1 2 && cpu 2 4 && echo 0-2 >cpu/online && "
        "node 0 1 4096 '10 20 30 40 80' && node 1 2 4096 '20 10 15 17 80' && "
        "node 2 4 0 '30 15 10 15 80' && node 3 0 4096 '40 17 15 10 80' && "
        "node 4 0 4096 '80 80 80 80 10' && echo 0-4 >node/online && echo 0-1,3-4 >node/has_memory",
        folder));
    cr_assert_str_eq(output_of(run_jailed("HWLOC_KEEP_NVIDIA_GPU_NUMA_NODES=0", folder, "nodes")),
                     "013 0113 01");
}

TEST(chroot, grace_periods_go_on_in_a_child)
{
    assert_silent_success(run_jailed("", make_folder(), "fork"));
}

TEST(chroot, a_report_file_that_is_left_outside_is_warned_of)
{
    const char *const folder = make_folder();

    output_of(run_shell("mkdir -p '%s%s'", folder, folder));
    assert_silent_success(run_jailed("", folder, "report"));
}

static const struct outcome *lend(const char *program, const char *job)
{
    return unless_skipped(run_shell("cd '" PROGRAMS "' && exec ./%s %s", program, job));
}

TEST(copies, a_cache_of_another_copy_stops_the_program_with_the_cause)
{
    const char *const jobs[] = {"alloc", "cold", "free", "bulk", "shrink", "destroy", "return"};

    for (size_t i = 0; i < ARRAY_SIZE(jobs); i++) {
        const struct outcome *const outcome = lend("lender", jobs[i]);

        cr_assert(outcome->status == 128 + SIGABRT && strstr(outcome->output, "another copy"),
                  "%s: status %d: %s", jobs[i], outcome->status, outcome->output);
    }
}

TEST(copies, each_works_with_its_own_caches)
{
    assert_silent_success(lend("lender", "nothing"));
}

TEST(copies, there_is_only_one_if_the_program_exports_its_own)
{
    assert_silent_success(lend("exporting-lender", "alloc"));
    assert_silent_success(lend("exporting-lender", "return"));
}
