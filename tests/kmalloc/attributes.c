/* SPDX-License-Identifier: MIT */
/* What compilers learn of a block's size, inline and with SLUB_NO_INLINE. */
#include "support/output.h"
#include "support/programs.h"

#include <signal.h>

#define CONSTANT_CALLS 7

static const char *const paths[] = {"", "-DSLUB_NO_INLINE"};

/* Level 3 follows sizes that are not constant too. */
static void check_fortified(const char *compiler, const char *path, int level)
{
    const char *const program =
        build_program(compiler, "kmalloc/sized.c",
                      formatted("-O2 -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=%d %s", level, path));

    for (int call = 0; call < CONSTANT_CALLS + (level == 3); call++) {
        output_of(run_shell("'%s' %d 20", program, call));
        const struct outcome *const outcome = run_shell("'%s' %d 21", program, call);
        cr_assert(outcome->status == 128 + SIGABRT, "call %d, level %d %s", call, level, path);
        assert_contains(outcome->output, "buffer overflow detected");
    }
}

TEST_COMPILERS(attributes, fortify_source_stops_an_overflow)
{
    for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
        check_fortified(compiler, paths[i], 2);
        check_fortified(compiler, paths[i], 3);
    }
}

TEST_COMPILERS(attributes, a_dropped_block_is_warned_of)
{
    for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
        assert_contains(
            output_of(compile(compiler, "kmalloc/warned.c", formatted("-c %s", paths[i]))),
            "[-Wunused-result]");
    }
}

/* gcc forgets the size of a block from an inlined call, unless the build is fortified. */
TEST_COMPILERS(attributes, an_overflow_is_warned_of)
{
    static const char *const builds[] = {"-D_FORTIFY_SOURCE=2", "-DSLUB_NO_INLINE",
                                         "-D_FORTIFY_SOURCE=2 -DSLUB_NO_INLINE"};

    for (size_t i = 0; i < ARRAY_SIZE(builds); i++) {
        const char *const flags = formatted("-c -O2 -Wall -U_FORTIFY_SOURCE %s", builds[i]);

        assert_matches(output_of(compile(compiler, "kmalloc/warned.c", flags)),
                       "*warning: *memset* 20*");
    }
}

TEST_COMPILERS(attributes, a_constant_size_finds_its_class_at_compile_time)
{
    output_of(compile(compiler, "kmalloc/warned.c", "-S -O2 -w"));
    const char *const assembly = output_of(run_shell("cat '%s'", scratch_path()));
    assert_contains(assembly, "fold:");
    cr_assert_null(strstr(assembly, "class_was_not_folded"));
}
