/* SPDX-License-Identifier: MIT */
/* Catching what is written to a descriptor, and judging text. */
#ifndef SUPPORT_OUTPUT_H
#define SUPPORT_OUTPUT_H

#include "support/test.h"

#include <fnmatch.h>

/* A file in memory. Commands of run_shell() can read it as /dev/fd/N. */
int output_open(void);
/* Closes it. The text, like that of formatted(), stays until the process ends. */
const char *output_close(int fd);

__attribute__((format(printf, 1, 2))) const char *formatted(const char *format, ...);
size_t count_of(const char *text, const char *part);

#define assert_text(judge, relation, text, ...)                                                    \
    do {                                                                                           \
        const char *const text_found = (text), *const text_wanted = formatted(__VA_ARGS__);        \
        cr_assert(judge, "%.4000s\n-- does not " relation " --\n%s", text_found, text_wanted);     \
    } while (0)

/* Each takes the text, then a printf format. In a match, * and ? are those of the shell. */
#define assert_equals(...) assert_text(strcmp(text_found, text_wanted) == 0, "equal", __VA_ARGS__)
#define assert_contains(...) assert_text(strstr(text_found, text_wanted), "contain", __VA_ARGS__)
#define assert_matches(...)                                                                        \
    assert_text(fnmatch(text_wanted, text_found, FNM_NOESCAPE) == 0, "match", __VA_ARGS__)

#endif
