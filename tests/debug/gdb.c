/* SPDX-License-Identifier: MIT */
/* The gdb commands, installed as a user has them, on a process and then on its core. */
#include "support/output.h"
#include "support/programs.h"

#define COMMANDS                                                                                   \
    "-ex 'slub caches' -ex 'slub describe held + 5' -ex 'slub describe in_sheaf' "                 \
    "-ex 'slub describe in_barn' -ex 'slub describe in_slab' -ex 'slub describe dropped' "         \
    "-ex 'slub describe on_cpu' -ex 'slub describe unused' -ex 'slub describe tracked' "           \
    "-ex 'slub describe sampled' -ex 'slub describe large + 70000' -ex 'slub describe guarded' "   \
    "-ex 'slub describe &held' -ex 'slub describe -1' -ex 'slub describe nothing' -ex 'echo end'"

#define OBJECT(offset, cache, rest)                                                                \
    "0x* is at offset " #offset " of object 0x* of cache \"" cache "\": " rest "\n"
#define STACK(heading, function)                                                                   \
    "  " heading "*:\n    #0 0x* in " function "* at *crash.c:*\n    #1 0x* in main *\n"

static void check_answers(const char *output)
{
    static const char *const answers[] = {
        OBJECT(5, "busy", "48 bytes, in use"),
        OBJECT(0, "busy", "48 bytes, free"),
        OBJECT(0, "busy", "48 bytes, free"),
        OBJECT(0, "shrunk", "48 bytes, free"),
        OBJECT(0, "shrunk", "48 bytes, free"),
        OBJECT(0, "a\\x0ab", "48 bytes, free"),
        OBJECT(0, "wide", "4096 bytes, free"),
        OBJECT(0, "debugged", "40 bytes, free") STACK("allocated by", "open_session")
            STACK("freed by", "close_session"),
        OBJECT(0, "sampled-session", "64 bytes, in use") STACK("sampled for", "open_session"),
        "0x* is at offset 70000 of large block 0x*: 16777216 bytes, in use\n  allocated at:\n    "
        "#0 0x* in main *\n  sampled* in main *\n",
        OBJECT(0, "session", "64 bytes, guarded, free") STACK("allocated by", "open_session")
            STACK("freed by", "close_session"),
        "0x* is in no object of libslub.\n",
        "0xffffffffffffffff is in no object of libslub.\nNo symbol \"nothing\" *\nend*",
    };
    const char *const table = strstr(output, "\ncache ");
    size_t size, active, cached, total;

    cr_assert(table && strstr(table, "\nbusy "), "%s", output);
    /* NOLINTNEXTLINE(cert-err34-c): all four are checked below */
    require(sscanf(strstr(table, "\nbusy "), " busy %zu %zu %zu %zu", &size, &active, &cached,
                   &total) == 4);
    cr_assert(size == 48 && active == 1 && cached > 20 && total > cached, "%s", table);
    const char *answer = strstr(table, "\n0x");
    for (size_t i = 0; i < ARRAY_SIZE(answers); i++) {
        cr_assert(answer, "answer %zu is missing: %s", i, table);
        const char *const next = strstr(++answer, "\n0x");

        assert_matches(formatted("%.*s", next ? (int)(next + 1 - answer) : 1000, answer), "%s",
                       answers[i]);
        answer = next;
    }
}

static void need_gdb(void)
{
    need_program("gdb");
    if (run_shell("gdb -nx -batch -ex 'python 1'")->status != 0 ||
        run_shell("grep -q debug_info '%s/../.libs/libslub.so'", TESTS_BUILD_DIR)->status != 0)
        cr_skip_test("gdb has no Python, or the library no debugging information");
}

TEST(gdb, finds_the_script_and_reads_a_process_and_its_core)
{
    need_gdb();
    const char *const program = build_program("gcc", "debug/crash.c", "");
    output_of(run_shell("MAKEFLAGS= make -C '%s/..' -o Makefile install-gdb-script "
                        "GDB_AUTO_LOAD_DIR='%s.d' libdir=\"$(realpath '%s/../.libs')\"",
                        TESTS_BUILD_DIR, program, TESTS_BUILD_DIR));
    const char *const gdb =
        formatted("gdb -nx -batch -iex 'set auto-load scripts-directory %s.d' "
                  "-iex 'add-auto-load-safe-path %s.d' -iex 'set debuginfod enabled off' '%s' 2>&1",
                  program, program, program);
    const char *const live =
        formatted("%s", run_shell("%s -ex 'set environment SLUB_DEBUG=U,kmalloc-large' -ex run -ex "
                                  "'gcore %s.core' " COMMANDS,
                                  gdb, program)
                            ->output);
    const char *const dead =
        formatted("%s", run_shell("%s '%s.core' " COMMANDS "; rm -r '%s.d' '%s.core'", gdb, program,
                                  program, program)
                            ->output);
    if (strstr(live, "ptrace: Operation not permitted"))
        cr_skip_test("this host does not let gdb trace a process");
    assert_contains(live, "SIGSEGV");
    check_answers(live);
    check_answers(dead);
}

TEST(gdb, agrees_with_the_library_about_what_threads_have_freed)
{
    static const char *const names[] = {"\nplain 72 ", "\ndirect 72 ", "\nbuilt 72 "};

    need_gdb();
    const char *const output =
        run_shell("gdb -nx -batch -iex 'set debuginfod enabled off' -x '%s/../gdb/libslub-gdb.py' "
                  "-x '%s/debug/threads.gdb' '%s' 2>&1 | tr -s ' '",
                  TESTS_SOURCE_DIR, TESTS_SOURCE_DIR,
                  build_program("gcc", "debug/threads.c", "-pthread"))
            ->output;
    if (strstr(output, "ptrace: Operation not permitted"))
        cr_skip_test("this host does not let gdb trace a process");
    assert_contains(output, "\n0 wrong, 216 right\n");
    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        const char *const row = strstr(output, names[i]);

        cr_assert(row, "%s", output);
        assert_contains(row + 1, "%.*s", (int)strcspn(row + 1, "\n") + 2, row);
    }
}
