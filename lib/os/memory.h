/* SPDX-License-Identifier: MIT */
/* The system calls for memory. None of them changes errno, so that no free does. */
#ifndef OS_MEMORY_H
#define OS_MEMORY_H

#include "base/tools.h"

extern size_t page_size;
extern unsigned page_shift;

void os_init(void);

/*
 * Zeroed memory on small pages, at `hint` if that is free. NULL when the address space or the
 * commit limit is used up.
 */
#define os_map(bytes, align, hint) os_map_for(__func__, bytes, align, hint, true)
/* The same on whatever pages the system gives to memory that has no advice. */
#define os_map_unadvised(bytes, align) os_map_for(__func__, bytes, align, 0, false)
void *os_map_for(const char *site, size_t bytes, size_t align, uintptr_t hint, bool small_pages);
void os_unmap(void *start, size_t bytes);
/*
 * Gives a mapping a new size, in place if `target` is NULL, and otherwise by moving its pages over
 * the mapping at `target`. Returns 0 or a negative errno.
 */
int os_remap(void *start, size_t bytes, size_t new_bytes, void *target);

/* Gives the whole pages in a range back. Fails if the program has locked them. */
bool os_purge(void *start, size_t bytes);
/* Takes the page faults of a range in one call. Fails before Linux 5.14. */
bool os_populate(void *start, size_t bytes);
/* Advice only: kernels without transparent huge pages refuse it. */
void os_use_huge_pages(void *start, size_t bytes, bool use);
/* False if the administrator has switched them off. */
bool os_has_huge_pages(void);
/* Copies a range onto huge pages, which takes milliseconds. Does nothing before Linux 6.1. */
void os_collapse(void *start, size_t bytes);
/* Fails over RLIMIT_MEMLOCK. */
bool os_pin(void *start, size_t bytes);
void os_unpin(void *start, size_t bytes);

/*
 * Which pages are resident, from /proc/self/pagemap: common seccomp filters forbid mincore(). The
 * first returns a descriptor, or -1. The second asks about at most 64 pages, and sets a bit for
 * each.
 */
int os_pagemap_open(void);
bool os_pagemap_read(int fd, const void *start, size_t pages, uint64_t *resident);

#endif
