/* SPDX-License-Identifier: MIT */
/* The headers as gcc and clang treat them: their diagnostics, and C++ under the sanitizers. */
#include "support/output.h"
#include "support/programs.h"

#include <stdlib.h>

#define AS_INSTALLED "-isystem '" TESTS_SOURCE_DIR "/../include'"
/* As one translation unit, since most of the time goes into the standard headers. */
#define CXX_TESTS                                                                                  \
    "-I'" TESTS_SOURCE_DIR "/api/plain' -I'" TESTS_SOURCE_DIR                                      \
    "' -include api/classes.cpp -include api/cxx.cpp '" TESTS_BUILD_DIR "/libsupport.a'"

static const char *for_cxx(const char *compiler)
{
    return strcmp(compiler, "gcc") == 0 ? "g++" : "clang++";
}

TEST_COMPILERS(pools, leave_a_dropped_const_a_warning)
{
    const char *const output = output_of(compile(compiler, "api/qualifiers.c", "-fsyntax-only"));

    cr_assert(strstr(output, "warning:") && strstr(output, "discards"), "%s", output);
}

/* The warnings of HAProxy, Valkey, nginx, PostgreSQL and their like, together. */
TEST_COMPILERS(headers, are_quiet_under_the_warnings_of_c_servers)
{
    const char *const builds[] = {"-std=c99 -D_FORTIFY_SOURCE=2", "-std=gnu11 -fPIC",
                                  "-std=c17 -DSLUB_NO_INLINE"};
    const char *const warnings =
        "-Wall -Wextra -Wpedantic -Wdeclaration-after-statement -Wundef -Wshadow -Wconversion "
        "-Wsign-conversion -Wcast-qual -Wcast-align -Wpointer-arith -Wwrite-strings -Wvla "
        "-Wstrict-prototypes -Wmissing-prototypes -Wmissing-declarations -Wold-style-definition "
        "-Wredundant-decls -Wnested-externs -Wnull-dereference -Wtype-limits -Wformat=2 "
        "-Wswitch-default -Wimplicit-fallthrough -Wmissing-format-attribute -Wc++-compat";
    const char *const own = strcmp(compiler, "gcc") == 0
                                ? "-Wduplicated-cond -Wduplicated-branches -Wlogical-op "
                                  "-Wjump-misses-init -Wcast-align=strict -Wstrict-aliasing=2"
                                : "-Wconditional-uninitialized -Wcomma -Wextra-semi-stmt";

    for (size_t i = 0; i < ARRAY_SIZE(builds); i++)
        assert_silent_success(
            compile(compiler, "api/quiet.c",
                    formatted("-c -O2 -U_FORTIFY_SOURCE %s %s %s", builds[i], warnings, own)));
}

static const char *compile_pools(const char *compiler, const char *flags)
{
    return output_of(compile(for_cxx(compiler), "api/constructed.cpp",
                             formatted("-std=c++17 -Wall -Wpedantic -fsyntax-only %s", flags)));
}

TEST_COMPILERS(pools, warn_of_a_type_with_a_constructor_or_destructor)
{
    const char *const warned[] = {"'-DMEMBER=explicit grown(int)'", "'-DMEMBER=~grown()'",
                                  "'-DMEMBER=int count = 1' " AS_INSTALLED};

    cr_assert_str_empty(compile_pools(compiler, ""));
    cr_assert_str_empty(compile_pools(compiler, "'-DMEMBER=grown()' -DSLUB_RAW_POOLS"));
    for (size_t i = 0; i < ARRAY_SIZE(warned); i++)
        cr_assert(strstr(compile_pools(compiler, warned[i]), "runs no constructor"), "%s",
                  warned[i]);
}

TEST(pooled, shared_objects_without_exceptions_or_rtti_have_one_cache)
{
    const char *const flags = "-std=c++17 -fvisibility=hidden -fno-exceptions -fno-rtti";
    const char *const module =
        build_program("g++", "api/module.cpp", formatted("%s -DMODULE -fPIC -shared", flags));

    output_of(run_shell("mv '%s' '%s.so'", module, module));
    assert_silent_success(
        run_shell("SLUB_DEBUG=F '%s'",
                  build_program("g++", "api/module.cpp", formatted("%s '%s.so'", flags, module))));
}

/* The tests of C++ once more, against the ordinary library. */
static void run_cxx_tests(const char *compiler, const char *standard, const char *sanitizer)
{
    need_program(compiler);
    if (run_shell("echo 'int main() {}' | %s -fsanitize=%s -xc++ - -o '%s' && '%s'", compiler,
                  sanitizer, scratch_path(), scratch_path())
            ->status != 0)
        cr_skip_test("%s -fsanitize=%s does not work here", compiler, sanitizer);
    const char *const program =
        build_program(compiler, "api/plain/main.cpp",
                      formatted("-O0 -g0 -std=%s -fsanitize=%s -Wall -Wextra -Werror " CXX_TESTS,
                                standard, sanitizer));
    char *const names = strdup(output_of(run_shell("'%s'", program)));

    assert_count(count_of(names, "\n"), >, 20);
    for (const char *name = strtok(names, "\n"); name; name = strtok(NULL, "\n")) {
        /* This one expects the ksize() of a library that is not working with a checker. */
        const bool unchecked = strcmp(name, "cxx/arrays_and_misfits_come_from_kmalloc") == 0;
        const struct outcome *const outcome =
            run_shell("SLUB_OPTIONS=sanitize=%d '%s' %s", !unchecked, program, name);

        cr_assert(outcome->status == 0, "%s: %.4000s", name, outcome->output);
    }
    free(names);
}

TEST(cxx, tests_pass_under_address_sanitizer)
{
    run_cxx_tests("clang++", "c++20", "address");
}

TEST(cxx, tests_pass_under_thread_sanitizer)
{
    run_cxx_tests("clang++", "c++17", "thread");
}
