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

static const char *plugin_with(int frame_bytes)
{
    const char *const path = formatted("%s%d.so", scratch_path(), frame_bytes);

    output_of(
        compile("gcc", "debug/odd_code.c", formatted("-O1 -fPIC -shared -DROOM=%d", frame_bytes)));
    output_of(run_shell("mv '%s' '%s'", scratch_path(), path));
    return path;
}

TEST(unwinder, survives_reloaded_plugins_generated_code_and_bare_stacks)
{
    const char *const small = plugin_with(2000), *const large = plugin_with(4000);
    const char *const program = build_program("gcc", "debug/odd_code.c", "-ldl");
    const char *const command = formatted("'%s' '%s' '%s'", program, small, large);

    assert_matches(output_of(run_shell("SLUB_DEBUG=U %s", command)),
                   "*allocated by*\n    in allocate < call_back < main < *");
    assert_contains(output_of(run_shell("SLUB_OPTIONS=profile=16 %s", command)), "sampled-test");
}

TEST(names, of_a_stripped_program_are_those_that_it_exports)
{
    assert_matches(output_with("gcc", "-s -rdynamic"),
                   "*\n    in [?] < [?] < [?] < [?] < main < *");
}
