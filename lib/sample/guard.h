/* SPDX-License-Identifier: MIT */
/*
 * Guarded objects. Each has pages of its own in a bounded pool, between pages that may not be
 * touched, and lies against one of those. Its pages are closed too when it is freed.
 *
 * The pool has no lock. A cell changes hands by a cmpxchg on its state, and all else in it belongs
 * to the thread that made it busy. Everything but guard_prepare() and guard_alloc() is
 * async-signal-safe if `caller` is NULL.
 */
#ifndef SAMPLE_GUARD_H
#define SAMPLE_GUARD_H

#include "base/text.h"
#include "cache/cache.h"
#include "os/protect.h"
#include "sample/note.h"

/* Makes the pool and installs the signal handler, once. Returns 0 or a negative errno. */
int guard_prepare(void);

/* Whether objects of this cache may be guarded. */
bool guard_suits(struct cache *cache);

/* A substitute for `note->real`, or NULL if the pool has no room for one. */
void *guard_alloc(struct cache *cache, const struct note *note, const void *caller);

bool guard_pool_has(const void *address);

/* For any pointer into the pool. False if it was a fault that leaves nothing to free. */
bool guard_free(struct cache *cache, void *pointer, const void *caller, struct note *note);

/*
 * Reports a bad access, and under on_error=continue opens the pages for good. It does not abort.
 * Returns false if the address is not one that the pool guards.
 */
bool guard_report(const void *address, enum access_kind kind);

/* Notes who asked for a free that will come later. */
void guard_note_free(const void *object, const void *caller);

/* For a cache that is being destroyed. Its freed objects stay guarded. */
void guard_forget(const struct cache *cache);

/* Writes nothing if no object is near the address. */
void guard_describe(struct text *text, const void *address);

#endif
