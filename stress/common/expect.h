/* SPDX-License-Identifier: MIT */
/* Failing a run, and running one in a process of its own. */
#ifndef STRESS_EXPECT_H
#define STRESS_EXPECT_H

#include <stdbool.h>
#include <sys/types.h>

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

#define expect(condition, ...)                                                                     \
    (__builtin_expect(!!(condition), 1) ? (void)0 : fail_at(__FILE__, __LINE__, __VA_ARGS__))
/* For calls that return 0 on success. */
#define must(call) expect((call) == 0, "%s failed", #call)

__attribute__((noreturn, format(printf, 3, 4))) void fail_at(const char *file, int line,
                                                             const char *format, ...);

/* fork(), for a child that does not outlive its parent. */
pid_t child_start(void);

/* Waits for the child. If it was killed, says by what. */
bool child_passed(pid_t child);

/* Runs a short test in a child, which is killed if it hangs. */
bool passes_in_child(void (*test)(const void *argument), const void *argument);

/* Prints the result line of one check, and returns `passed`. */
bool report(const char *name, bool passed);

/* Zeroed, and shared with later children. */
void *shared_memory(size_t bytes);

/*
 * Before the library's first call. Unless `annotate`, it hides from the sanitizers, and so runs the
 * same algorithm as without them.
 */
void library_configure(bool annotate);

/* Where refusals and warnings are expected. */
void library_log_only_faults(void);

/* Without it no cache has sheaves. */
bool host_has_membarrier(void);

#endif
