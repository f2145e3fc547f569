/* SPDX-License-Identifier: MIT */
/*
 * Several copies of the library in one process, as when a program has libslub.a and its plug-in
 * has libslub.so. Each works by itself, and a cache belongs to the copy that made it.
 *
 * The inline path does not check that. So the copies number their caches apart: another copy's
 * cache finds a closed slot, and the call goes out of line, where it is checked.
 */
#ifndef CACHE_COPIES_H
#define CACHE_COPIES_H

#include "cache/registry.h"

/* The slot from which this copy numbers its caches. It asks the loader, so hold no lock. */
size_t copies_first_slot(void);

__attribute__((cold, noreturn)) void copies_refuse(void);

/* For each public call that takes a handle, once it has left the fast path. */
static inline void handle_check(const struct kmem_cache *handle)
{
    const size_t slot = handle->head.slot_offset / sizeof(struct kmem_slot);

    if (unlikely(slot >= MAX_SLOTS || peek(&registry[slot]) != handle->cache))
        copies_refuse();
}

#endif
