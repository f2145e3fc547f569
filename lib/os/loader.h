/* SPDX-License-Identifier: MIT */
/*
 * Asking the dynamic loader about modules. It locks its list meanwhile, and glibc leaves that lock
 * held in the child of a fork, where the next question or dlopen() would hang. So a fork waits for
 * the library's questions, and new ones wait for the fork.
 *
 * Neither waits longer than a second, since the other may be waiting for it: the program can call
 * the library from a dl_iterate_phdr() of its own, or from a signal handler in the midst of a fork.
 */
#ifndef OS_LOADER_H
#define OS_LOADER_H

#include <link.h>
#include <stdbool.h>

/* Around a call that may ask, as the unwinder does. Async-signal-safe; hold no lock. */
void loader_enter(void);
void loader_leave(void);

/* Visits the modules in the order of their loading, until `visit` returns 1. False if none does. */
typedef int module_visitor(struct dl_phdr_info *module, size_t size, void *context);
bool loader_find(module_visitor *visit, void *context);

/* At start-up, with no lock held. */
void loader_init(void);

/* True for code of the program, or of a library that is known to have been loaded with it. */
bool loader_never_unloads(uintptr_t address);

/* For one fork at a time. */
void loader_before_fork(void);
void loader_after_fork(bool in_child);

#endif
