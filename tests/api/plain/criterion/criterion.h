/* SPDX-License-Identifier: MIT */
/*
 * The part of Criterion that the tests of C++ use, for builds with a sanitizer: Criterion's own
 * runner crashes under ThreadSanitizer. plain/main.cpp runs the tests.
 */
#ifndef PLAIN_CRITERION_H
#define PLAIN_CRITERION_H

#include <cstdio>
#include <cstdlib>
#include <cstring>

struct plain_test {
    static inline const plain_test *last;
    const char *name;
    void (*body)();
    const plain_test *previous = last;

    plain_test(const char *test_name, void (*test_body)()) noexcept
        : name(test_name), body(test_body)
    {
        last = this;
    }
};

inline void plain_check(bool holds, const char *file, int line)
{
    if (!holds) {
        std::fprintf(stderr, "%s:%d: the assertion failed\n", file, line);
        std::_Exit(1);
    }
}

#define Test(suite, name, ...)                                                                     \
    static void suite##_##name();                                                                  \
    static const plain_test suite##_##name##_entry(#suite "/" #name, suite##_##name);              \
    static void suite##_##name()

#define cr_assert(condition, ...) plain_check(static_cast<bool>(condition), __FILE__, __LINE__)
#define cr_assert_eq(left, right) cr_assert((left) == (right))
#define cr_assert_str_eq(left, right) cr_assert(std::strcmp(left, right) == 0)
#define cr_assert_throw(statement, error)                                                          \
    try {                                                                                          \
        statement;                                                                                 \
        cr_assert(false);                                                                          \
    } catch (const error &) {                                                                      \
    }

#endif
