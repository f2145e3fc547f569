/* SPDX-License-Identifier: MIT */
/*
 * Records which functions a test enters. It is included in each file of a build that has
 * -finstrument-functions, and sets the byte at each function's offset in the file that
 * MUTANTS_TRACE names. That file is mapped shared, so children and crashes are recorded too.
 */
#ifndef MUTANTS_TRACE_H
#define MUTANTS_TRACE_H

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define TRACE_ONCE __attribute__((weak, visibility("hidden")))
#define TRACE_HOOK TRACE_ONCE __attribute__((no_instrument_function))

extern const char __ehdr_start[] __attribute__((visibility("hidden")));
TRACE_ONCE char *trace_entered;

TRACE_HOOK __attribute__((constructor(101))) void trace_open(void)
{
    const char *const path = getenv("MUTANTS_TRACE");
    const int file = path && !trace_entered ? open(path, O_RDWR) : -1;

    if (file < 0)
        return;
    char *const bytes =
        mmap(NULL, (size_t)lseek(file, 0, SEEK_END), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (bytes != MAP_FAILED)
        trace_entered = bytes;
    close(file);
}

TRACE_HOOK void __cyg_profile_func_enter(void *function, void *caller)
{
    (void)caller;
    if (trace_entered && !trace_entered[(char *)function - __ehdr_start])
        trace_entered[(char *)function - __ehdr_start] = 1;
}

TRACE_HOOK void __cyg_profile_func_exit(void *function, void *caller)
{
    (void)function;
    (void)caller;
}

#endif
