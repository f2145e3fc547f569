/* SPDX-License-Identifier: MIT */
/* What every Criterion file includes. Each test runs in a new process. */
#ifndef SUPPORT_TEST_H
#define SUPPORT_TEST_H

#include <criterion/criterion.h>
#include <errno.h>
#include <slub/slub.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif
#include "support/caches.h"
#include "support/log.h"
#include "support/process.h"
#include "support/random.h"
#include "support/require.h"
#include "support/threads.h"
#include "support/topology.h"
#ifdef __cplusplus
}
#endif

/* Test() with a watchdog against hangs. It takes Criterion's options, such as `.signal`. */
#define TEST(...) Test(__VA_ARGS__, .timeout = 180)

/* Two tests with one body, in which `mode` is 0 and then SLAB_NO_SHEAVES. */
#define TEST_MODES(suite, name, ...)                                                               \
    static void suite##_##name##_body(slab_flags_t mode);                                          \
    TEST(suite, name##_sheaves, ##__VA_ARGS__)                                                     \
    {                                                                                              \
        suite##_##name##_body(0);                                                                  \
    }                                                                                              \
    TEST(suite, name##_no_sheaves, ##__VA_ARGS__)                                                  \
    {                                                                                              \
        suite##_##name##_body(SLAB_NO_SHEAVES);                                                    \
    }                                                                                              \
    static void suite##_##name##_body(slab_flags_t mode)

/* Four tests: both modes, on one node and on three. */
#define TEST_MODES_AND_NODES(suite, name)                                                          \
    static void suite##_##name##_anywhere(slab_flags_t mode);                                      \
    TEST_MODES(suite, name##_one_node)                                                             \
    {                                                                                              \
        use_nodes(1);                                                                              \
        suite##_##name##_anywhere(mode);                                                           \
    }                                                                                              \
    TEST_MODES(suite, name##_three_nodes)                                                          \
    {                                                                                              \
        use_nodes(3);                                                                              \
        suite##_##name##_anywhere(mode);                                                           \
    }                                                                                              \
    static void suite##_##name##_anywhere(slab_flags_t mode)

/* Puts a measured figure in the test's log. */
#define note(format, ...) dprintf(1, "# " format "\n", __VA_ARGS__)

/* A child from run_child() or run_shell() exited with 0 and wrote nothing. */
#define assert_silent_success(run)                                                                 \
    do {                                                                                           \
        const struct outcome *const ended = (run);                                                 \
        cr_assert(ended->status == 0 && !ended->output[0], "status %d, output: %s", ended->status, \
                  ended->output);                                                                  \
    } while (0)

/* Compares two counts, and shows both if the comparison is false. */
#define assert_count(left, relation, right)                                                        \
    do {                                                                                           \
        const uint64_t left_count = (left), right_count = (right);                                 \
        cr_assert(left_count relation right_count, "%s %s %s, but they are %ju and %ju", #left,    \
                  #relation, #right, (uintmax_t)left_count, (uintmax_t)right_count);               \
    } while (0)

/* These two look at what was logged since log_capture(). */
#define assert_logged(text)                                                                        \
    cr_assert(strstr(log_text(), text), "\"%s\" is not in the log: %s", text, log_text())
#define assert_quiet() cr_assert(log_count() == 0, "the log is not empty: %s", log_text())

/* The call gives NULL or 0, and sets errno to `error`. */
#define assert_fails(call, error)                                                                  \
    do {                                                                                           \
        errno = 0;                                                                                 \
        const bool succeeded = (call);                                                             \
        const int found_errno = errno;                                                             \
        cr_assert(!succeeded, "%s succeeded", #call);                                              \
        cr_assert(found_errno == (error), "%s: %s, not %s", #call, strerror(found_errno), #error); \
    } while (0)

#endif
