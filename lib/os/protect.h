/* SPDX-License-Identifier: MIT */
/* Address space that may not be touched, and catching those who touch it. errno is left alone. */
#ifndef OS_PROTECT_H
#define OS_PROTECT_H

#include "base/tools.h"

/* Inaccessible pages, which cost no memory, at `hint` if that is free. NULL on failure. */
void *os_reserve(size_t bytes, uintptr_t hint);

/* Both are async-signal-safe. Opening fails when the process has too many mappings. */
bool os_open_pages(void *start, size_t bytes);
void os_close_pages(void *start, size_t bytes);

enum access_kind {
    ACCESS_UNKNOWN,
    ACCESS_READ,
    ACCESS_WRITE
};

struct bad_access {
    const char *address;
    const void *instruction;
    enum access_kind kind;
};

/* True if it has dealt with the access, which is then tried again. */
typedef bool access_handler(const struct bad_access *access);

/*
 * Installs a handler for SIGSEGV, the first time that it is called. What `handler` does not deal
 * with goes to whatever was installed before. Returns 0 or a negative errno.
 */
int os_catch_bad_accesses(access_handler *handler);

#endif
