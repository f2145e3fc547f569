/* SPDX-License-Identifier: MIT */
/* AddressSanitizer, ThreadSanitizer and Valgrind on programs that use the ordinary library. */
#include "support/output.h"
#include "support/programs.h"

#define VALGRIND "valgrind -q --fair-sched=try --leak-check=full --error-exitcode=9"

/* A host may lack the runtime, or lay out memory in a way that it cannot bear. */
static const char *build_sanitized(const char *compiler, const char *sanitizer, const char *source)
{
    need_program(compiler);
    const struct outcome *const probe =
        run_shell("echo 'int main(void) { return 0; }' | %s -fsanitize=%s -xc - -o '%s' && '%s'",
                  compiler, sanitizer, scratch_path(), scratch_path());
    if (probe->status != 0)
        cr_skip_test("%s -fsanitize=%s does not work here", compiler, sanitizer);
    return build_program(compiler, source, formatted("-fsanitize=%s", sanitizer));
}

static const char *build_for_valgrind(const char *source)
{
    need_program("valgrind");
    const char *const program = build_program("gcc", source, "");
    if (strstr(run_shell("valgrind -q --tool=none '%s'", program)->output, "debuginfo reader"))
        cr_skip_test("this Valgrind cannot read the library's debugging information");
    return program;
}

/* Takes the first line off a list, and gives NULL at its end. */
static const char *next_line(const char **list)
{
    const char *const line = *list;
    const size_t length = strcspn(line, "\n");

    *list += length + (length != 0);
    return length ? formatted("%.*s", (int)length, line) : NULL;
}

static const char *list_invalid_accesses(const char *program)
{
    const char *const list = output_of(run_shell("'%s'", program));

    assert_count(count_of(list, "\n"), >=, 20);
    return list;
}

TEST_COMPILERS(asan, finds_each_invalid_access)
{
    const char *const program = build_sanitized(compiler, "address", "check/buggy.c");
    const char *list = list_invalid_accesses(program);

    /* Symbols take most of a report's time, so addr2line is left to name the function. */
    need_program("addr2line");
    for (const char *bug; (bug = next_line(&list));) {
        const struct outcome *const outcome = run_shell(
            "ASAN_OPTIONS=symbolize=0 '%s' %s 2>&1 |"
            " sed -n 's/^SUMMARY: AddressSanitizer: use-after-poison.*+\\(0x[^)]*\\).*/\\1/p' |"
            " addr2line -f -e '%s'",
            program, bug, program);

        assert_matches(outcome->output, "%s\n*", bug);
    }
}

static void check_silent(const char *checker, const char *program)
{
    assert_equals(output_of(run_shell("%s '%s'", checker, program)), "%s", "");
    assert_equals(output_of(run_shell("SLUB_DEBUG=FZP,kmalloc* %s '%s'", checker, program)), "%s",
                  "");
}

TEST_COMPILERS(asan, is_silent_on_a_correct_program)
{
    check_silent("", build_sanitized(compiler, "address", "check/correct.c"));
}

TEST(asan, can_be_left_uninformed)
{
    const char *const program = build_sanitized("gcc", "address", "check/buggy.c");

    cr_assert_str_empty(
        output_of(run_shell("SLUB_OPTIONS=sanitize=0 '%s' read_after_free", program)));
}

TEST_COMPILERS(tsan, is_silent_on_a_correct_program)
{
    check_silent("", build_sanitized(compiler, "thread", "check/correct.c"));
}

TEST_COMPILERS(tsan, still_finds_a_race_on_an_object)
{
    const char *const program = build_sanitized(compiler, "thread", "check/buggy.c");

    assert_contains(run_shell("'%s' race_on_object", program)->output,
                    "ThreadSanitizer: data race");
}

TEST(valgrind, finds_each_invalid_access)
{
    const char *const program = build_for_valgrind("check/buggy.c");
    const char *list = list_invalid_accesses(program);
    const char *const found = formatted(
        "%s",
        run_shell(VALGRIND " '%s' $('%s') 2>&1 | grep -A1 '== Invalid'", program, program)->output);

    assert_count(count_of(found, "Invalid"), ==, count_of(list, "\n"));
    for (const char *bug; (bug = next_line(&list));)
        assert_contains(found, ": %s (buggy.c:", bug);
}

TEST(valgrind, finds_leaks_and_uninitialised_bytes)
{
    const struct outcome *const outcome = run_shell(
        VALGRIND " --num-callers=30 '%s' leak_objects leak_blocks branch_on_uninitialised",
        build_for_valgrind("check/buggy.c"));

    cr_assert(outcome->status == 9, "status %d", outcome->status);
    assert_matches(outcome->output, "*uninitialised value*: branch_on_uninitialised *");
    assert_matches(outcome->output, "* 168 bytes in 3 blocks are definitely lost*: leak_objects *");
    assert_matches(outcome->output,
                   "* 1,234 bytes in 1 blocks are definitely lost*: leak_blocks *");
    assert_matches(outcome->output,
                   "* 23,456 bytes in 1 blocks are definitely lost*: leak_blocks *");
}

TEST(valgrind, is_silent_on_a_correct_program)
{
    check_silent(VALGRIND, build_for_valgrind("check/correct.c"));
}
