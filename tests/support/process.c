/* SPDX-License-Identifier: MIT */
/* Reads /proc, and runs children with their output captured. */
#include "support/process.h"

#include "support/require.h"

#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CHILD_SECONDS 60

size_t page_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

size_t proc_number(const char *path, const char *key)
{
    FILE *const file = fopen(path, "re");
    char line[256];

    require(file);
    do
        require(fgets(line, sizeof(line), file));
    while (strncmp(line, key, strlen(key)) != 0);
    fclose(file);
    return strtoul(line + strlen(key), NULL, 10);
}

size_t resident_bytes(void)
{
    return proc_number("/proc/self/smaps_rollup", "Anonymous:") * KIB;
}

bool is_resident(const void *address)
{
    unsigned char state;

    return mincore((void *)((uintptr_t)address & -page_size()), 1, &state) == 0 && (state & 1);
}

size_t mapping_count(void)
{
    FILE *const file = fopen("/proc/self/maps", "re");
    size_t lines = 0;

    require(file);
    for (int byte; (byte = getc(file)) != EOF;)
        lines += byte == '\n';
    fclose(file);
    return lines;
}

size_t thread_count(void)
{
    return proc_number("/proc/self/status", "Threads:");
}

uint64_t now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void sleep_ms(unsigned milliseconds)
{
    struct timespec left = {milliseconds / 1000, milliseconds % 1000 * 1000000L};

    while (nanosleep(&left, &left) != 0)
        require(errno == EINTR);
}

__attribute__((noreturn)) static void be_child(int output, void (*body)(void *), void *context)
{
    const struct rlimit no_core = {0, 0};

    require(dup2(output, STDOUT_FILENO) >= 0 && dup2(output, STDERR_FILENO) >= 0);
    setrlimit(RLIMIT_CORE, &no_core);
    signal(SIGALRM, SIG_DFL);
    alarm(CHILD_SECONDS);
    body(context);
    fflush(NULL);
    _exit(0);
}

const struct outcome *run_child(void (*body)(void *context), void *context)
{
    static struct outcome outcome;
    const int output = memfd_create("output", MFD_CLOEXEC);
    int status;

    require(output >= 0);
    fflush(NULL);
    const pid_t child = fork();
    require(child >= 0);
    if (child == 0)
        be_child(output, body, context);
    while (waitpid(child, &status, 0) != child)
        require(errno == EINTR);
    outcome.status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    const ssize_t length = pread(output, outcome.output, sizeof(outcome.output) - 1, 0);
    require(length >= 0);
    outcome.output[length] = '\0';
    close(output);
    return &outcome;
}

static void become_shell(void *command)
{
    unsetenv("BXFI_MAP"); /* or a Criterion program would take itself for this test's worker */
    execl("/bin/sh", "sh", "-c", (char *)command, (char *)NULL);
    _exit(127);
}

const struct outcome *run_shell(const char *format, ...)
{
    char command[4096];
    va_list arguments;

    va_start(arguments, format);
    const int length = vsnprintf(command, sizeof(command), format, arguments);
    va_end(arguments);
    require(length > 0 && (size_t)length < sizeof(command));
    return run_child(become_shell, command);
}

bool has_program(const char *name)
{
    return run_shell("command -v %s", name)->status == 0;
}
