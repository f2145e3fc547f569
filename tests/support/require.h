/* SPDX-License-Identifier: MIT */
/* An assertion for where Criterion has none: other threads, children and plain programs. */
#ifndef SUPPORT_REQUIRE_H
#define SUPPORT_REQUIRE_H

#include <stdio.h>
#include <stdlib.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

#define require(condition) ((condition) ? (void)0 : require_failed(__FILE__, __LINE__, #condition))

__attribute__((noreturn)) static inline void require_failed(const char *file, int line,
                                                            const char *condition)
{
    fprintf(stderr, "%s:%d: requirement failed: %s\n", file, line, condition);
    abort();
}

#endif
