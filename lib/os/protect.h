/* SPDX-License-Identifier: MIT */
/* Inaccessible pages, and catching accesses to them. Nothing here changes errno. */
#ifndef OS_PROTECT_H
#define OS_PROTECT_H

#include "base/tools.h"

/* Inaccessible pages, which cost no memory, at `hint` if that is free. NULL on failure. */
void *os_reserve(size_t bytes, uintptr_t hint);

/* Both are async-signal-safe. Opening fails when the process has too many mappings. */
bool os_open_pages(void *start, size_t bytes);
void os_close_pages(void *start, size_t bytes);

/* Asks the kernel, so it is safe for any address. Async-signal-safe. */
bool os_is_readable(uintptr_t address);

enum access_kind {
    ACCESS_UNKNOWN,
    ACCESS_READ,
    ACCESS_WRITE
};

/* Returns true if it has dealt with the access, which is then tried again. */
typedef bool access_handler(const void *address, enum access_kind kind);

/*
 * Installs a handler for SIGSEGV, the first time that it is called. What `handler` does not deal
 * with goes to whatever was installed before. Returns 0 or a negative errno.
 */
int os_catch_bad_accesses(access_handler *handler);

#endif
