/* SPDX-License-Identifier: MIT */
/* Failing a run, and running one in a process of its own. */
#include "common/expect.h"

#include <errno.h>
#include <linux/membarrier.h>
#include <signal.h>
#include <slub/debug.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define WATCHDOG_SECONDS 120

/* The sanitizers ask for these. The first report ends a run, as a damaged stamp does. */
const char *__tsan_default_options(void);
const char *__ubsan_default_options(void);

const char *__tsan_default_options(void)
{
    return "halt_on_error=1 atexit_sleep_ms=0";
}

const char *__ubsan_default_options(void)
{
    return "print_stacktrace=1";
}

void fail_at(const char *file, int line, const char *format, ...)
{
    char message[512];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    dprintf(STDERR_FILENO, "%s:%d: %s\n", file, line, message);
    _exit(EXIT_FAILURE);
}

pid_t child_start(void)
{
    must(fflush(stdout));
    const pid_t child = fork();
    expect(child >= 0, "cannot fork: error %d", errno);
    if (child == 0)
        must(prctl(PR_SET_PDEATHSIG, SIGKILL));
    return child;
}

bool child_passed(pid_t child)
{
    int status;

    expect(waitpid(child, &status, 0) == child, "cannot wait for a child: error %d", errno);
    if (WIFSIGNALED(status))
        dprintf(STDERR_FILENO, "killed by SIG%s\n", sigabbrev_np(WTERMSIG(status)));
    return status == 0;
}

bool passes_in_child(void (*test)(const void *argument), const void *argument)
{
    const pid_t child = child_start();

    if (child == 0) {
        alarm(WATCHDOG_SECONDS);
        test(argument);
        exit(EXIT_SUCCESS);
    }
    return child_passed(child);
}

bool report(const char *name, bool passed)
{
    printf("%s: %s\n", passed ? "PASS" : "FAIL", name);
    return passed;
}

void *shared_memory(size_t bytes)
{
    void *const memory =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    expect(memory != MAP_FAILED, "no memory to share with a child");
    return memory;
}

void library_configure(bool annotate)
{
    must(setenv("SLUB_OPTIONS", annotate ? "sanitize=1" : "sanitize=0", true));
    must(unsetenv("SLUB_DEBUG"));
}

static void log_faults(enum kmem_log_level level, const char *message, void *context)
{
    (void)context;
    if (level == KMEM_LOG_FAULT)
        fputs(message, stderr);
}

void library_log_only_faults(void)
{
    kmem_set_log(log_faults, NULL);
}

bool host_has_membarrier(void)
{
    const long commands = syscall(SYS_membarrier, MEMBARRIER_CMD_QUERY, 0, 0);

    return commands > 0 && (commands & MEMBARRIER_CMD_PRIVATE_EXPEDITED);
}
