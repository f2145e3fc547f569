/* SPDX-License-Identifier: MIT */
/* Building and running other programs, as a user would. */
#ifndef SUPPORT_PROGRAMS_H
#define SUPPORT_PROGRAMS_H

#include "support/process.h"

/* Two tests with one body, in which `compiler` is gcc and then clang. */
#define TEST_COMPILERS(suite, name)                                                                \
    static void suite##_##name(const char *compiler);                                              \
    TEST(suite, name##_gcc)                                                                        \
    {                                                                                              \
        suite##_##name("gcc");                                                                     \
    }                                                                                              \
    TEST(suite, name##_clang)                                                                      \
    {                                                                                              \
        suite##_##name("clang");                                                                   \
    }                                                                                              \
    static void suite##_##name(const char *compiler)

/* Skips the test if it is not installed. */
void need_program(const char *name);

/* The output of a command that must have succeeded. */
const char *output_of(const struct outcome *outcome);

/* A path that no other test has, and that `make clean` removes. */
const char *scratch_path(void);

/* Runs a compiler on a file under tests/, with the library's headers. */
const struct outcome *compile(const char *compiler, const char *source, const char *flags);

/* Links it with the shared library too, and returns the program's path. */
const char *build_program(const char *compiler, const char *source, const char *flags);

/* What addr2line makes of the frames that follow `heading`: one function on each line. */
const char *resolve_stack(const char *text, const char *heading);

#endif
