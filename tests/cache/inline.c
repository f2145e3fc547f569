/* SPDX-License-Identifier: MIT */
/* The inline path, under the options that a program may be compiled with. */
#include "debug/output.h"
#include "debug/programs.h"

static void run_fibre(const char *compiler, const char *flags)
{
    const struct outcome *const outcome =
        run_shell("'%s'", build_program(compiler, "cache/fibre.c", formatted("-O2 %s", flags)));

    cr_assert(outcome->status == 0, "with \"%s\": %s", flags, outcome->output);
}

TEST_COMPILERS(inline_path, a_fibre_uses_the_sheaf_of_the_thread_that_resumes_it)
{
    run_fibre(compiler, "");
    run_fibre(compiler, "-fPIC");
    run_fibre(compiler, "-fPIC -DSLUB_STATIC_TLS");
}

#ifdef __x86_64__
/* A descriptor is cheap to call, and gcc still keeps its result across a yield. */
TEST(inline_path, it_does_with_tls_descriptors_too)
{
    run_fibre("gcc", "-fPIC -mtls-dialect=gnu2");
}

TEST_COMPILERS(inline_path, works_with_intel_syntax)
{
    run_fibre(compiler, "-masm=intel");
}
#endif
