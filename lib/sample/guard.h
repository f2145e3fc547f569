/* SPDX-License-Identifier: MIT */
/*
 * The guard pool. Each of its cells holds one stand-in, in pages of its own between inaccessible
 * ones. The object touches one of those, and its own pages become inaccessible when it is freed.
 *
 * The pool has no lock. A thread takes a cell by a cmpxchg that makes its state busy, and may then
 * change the rest of it. Everything but guard_prepare() and guard_alloc() is
 * async-signal-safe if `caller` is NULL.
 */
#ifndef SAMPLE_GUARD_H
#define SAMPLE_GUARD_H

#include "base/text.h"
#include "cache/cache.h"
#include "os/protect.h"
#include "sample/stand_in.h"

/* Makes the pool and installs the signal handler, once. Returns 0 or a negative errno. */
int guard_prepare(void);

/* Whether objects of this cache may be guarded. */
bool guard_suits(struct cache *cache);

/* A stand-in for `note->real`, or NULL if the pool has no room for one. */
void *guard_alloc(struct cache *cache, const struct note *note, const void *caller);

bool guard_pool_has(const void *address);

/* Takes any pointer into the pool. Reports an invalid free, and then returns false. */
bool guard_free(struct cache *cache, void *pointer, const void *caller, struct note *note);

/*
 * Reports a bad access, and under on_error=continue opens the pages for good. It does not abort.
 * Returns false if the address is not one that the pool guards.
 */
bool guard_report(const void *address, enum access_kind kind);

/* Records the caller of kfree_rcu() as the one who freed the object. */
void guard_note_free(const void *object, const void *caller);

/* Drops all references to a cache that is being destroyed. Its freed objects stay guarded. */
void guard_forget(const struct cache *cache);

/* Writes nothing if no object is near the address. */
void guard_describe(struct text *text, const void *address);

#endif
