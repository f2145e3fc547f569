/* SPDX-License-Identifier: MIT */
/* The fast unwinder, and the names of functions. */
#include "support/output.h"
#include "support/programs.h"

static const char *output_with(const char *compiler, const char *flags)
{
    return output_of(run_shell("'%s'", build_program(compiler, "debug/frames.c", flags)));
}

TEST_COMPILERS(unwinder, agrees_with_the_compilers_and_names_static_functions)
{
    static const char *const builds[] = {"-O2", "-O0 -no-pie"};

    for (size_t i = 0; i < ARRAY_SIZE(builds); i++)
        assert_matches(output_with(compiler, builds[i]),
                       "*\n    in innermost* < with_alignment* < with_alloca* < "
                       "with_many_frames* < main < *");
}

TEST(names, of_a_stripped_program_are_those_that_it_exports)
{
    assert_matches(output_with("gcc", "-s -rdynamic"),
                   "*\n    in [?] < [?] < [?] < [?] < main < *");
}
