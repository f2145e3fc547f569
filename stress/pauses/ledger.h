/* SPDX-License-Identifier: MIT */
/* The cache of a test, and a ledger of the stamped objects that either thread holds. */
#ifndef STRESS_LEDGER_H
#define STRESS_LEDGER_H

#include "common/audit.h"

#define PER_SLAB ((size_t)8)

#define WIDE_PAGES 4
#define WIDE (WIDE_PAGES * PER_SLAB)

/* With this flag the cache gets a constructor and a destructor, and each is a pause point. */
#define CONSTRUCTED SLAB_DESTRUCT_ANYWHERE

extern struct kmem_cache *cache;

/* A cache that keeps no spare slab, so that the last free of one releases it. */
void ledger_open(slab_flags_t flags);
/* Fails if any object was handed out twice, changed while held, or lost. */
void ledger_close(void);

void *take(void);
void give(void *object);
void take_each(void **objects, size_t count);
void give_each(void **objects, size_t count);
void take_bulk(void **objects, size_t count);
void give_bulk(void **objects, size_t count);
/* It may not grow the cache, and must still succeed. */
void *take_nowait(void);
/* Makes a slab of WIDE objects, and takes them all, by rising address. */
void take_wide_slab(void **objects);
/* NULL if it would have to wait. */
void *take_nolock(void);
void give_nolock(void *object);

/* Returns where the object is now. */
void *relocate(void *object);

void shrink(void);
uint64_t counter(enum kmem_counter which);
size_t page_bytes(void);
void expect_slabs(size_t frozen, size_t partial, size_t all);
void expect_pages(size_t resident);

#endif
