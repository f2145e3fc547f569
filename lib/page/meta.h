/* SPDX-License-Identifier: MIT */
/*
 * Memory for the library's own structures, away from any object that could overflow into them.
 * A block is aligned to a cache line, and small ones share pages that go back when they empty.
 */
#ifndef PAGE_META_H
#define PAGE_META_H

#include "base/lock.h"
#include "os/memory.h"

void meta_init(void);

/* Not cleared. */
void *meta_alloc(size_t bytes, bool may_map);
void *meta_zalloc(size_t bytes, bool may_map);
void meta_free(void *block, size_t bytes);

size_t meta_bytes(void);

void meta_each_lock(lock_action *action);

#endif
