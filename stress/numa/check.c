/* SPDX-License-Identifier: MIT */
/* Forks for each check, and prints its result. */
#include "check.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define WATCHDOG_SECONDS 300

static slab_flags_t mode;
static char title[128], note[256];

void check_note(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(note, sizeof(note), format, arguments);
    va_end(arguments);
}

static void print_result(const char *verdict)
{
    printf("%s: %s%s%s\n", verdict, title, note[0] ? ": " : "", note);
    fflush(stdout);
}

void check_fail(void)
{
    print_result("FAIL");
    _exit(EXIT_FAILURE);
}

struct kmem_cache *check_cache(size_t size, slab_flags_t flags)
{
    struct kmem_cache *const cache = kmem_cache_create("checked", size, 0, flags | mode, NULL);

    REQUIRE(cache, "cannot create a cache: %s", strerror(errno));
    return cache;
}

static bool run_in_mode(const char *setting, const struct check *check, slab_flags_t flags)
{
    int status;

    mode = flags;
    snprintf(title, sizeof(title), "%s: %s%s", setting, check->name, flags ? ", no sheaves" : "");
    const pid_t child = fork();
    REQUIRE(child >= 0, "cannot fork: %s", strerror(errno));
    if (child == 0) {
        alarm(WATCHDOG_SECONDS);
        check->run();
        print_result("PASS");
        _exit(EXIT_SUCCESS);
    }
    REQUIRE(waitpid(child, &status, 0) == child, "cannot wait: %s", strerror(errno));
    if (WIFSIGNALED(status)) {
        check_note("%s", strsignal(WTERMSIG(status)));
        print_result("FAIL");
        note[0] = '\0';
    }
    return status == 0;
}

bool check_run(const char *setting, const struct check *check)
{
    const bool passed = run_in_mode(setting, check, 0);

    return (!check->in_both_modes || run_in_mode(setting, check, SLAB_NO_SHEAVES)) && passed;
}
