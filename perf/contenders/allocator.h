/* SPDX-License-Identifier: MIT */
/*
 * The interface that workloads are written against. CONTENDER names the header that implements it
 * in this program, so no call is indirect. That header defines `struct pool`, which is passed by
 * value, and
 *
 *     void *pool_alloc(struct pool);
 *     void  pool_free(struct pool, void *object);
 *     POOL_KEEPS_OBJECTS   whether a free object keeps its type, and all but its first word
 *
 * It may define POOL_ALLOC_BULK and POOL_FREE_BULK, and, if it has blocks of any size,
 *
 *     void *block_alloc(size_t size);
 *     void  block_free(void *block, size_t size);
 */
#ifndef PERF_ALLOCATOR_H
#define PERF_ALLOCATOR_H

#include "harness/support.h"

#include <stdbool.h>

struct pool_spec {
    size_t size;
    /* These matter only where POOL_KEEPS_OBJECTS. Elsewhere the workload makes up for them. */
    void (*construct)(void *object);
    bool typesafe;
};

/* Editors and linters compile a file without the flags of its program. */
#ifndef CONTENDER
#define CONTENDER "contenders/slub.h"
#endif
#include CONTENDER

struct pool pool_open(struct pool_spec spec);
void pool_close(struct pool pool);

/* Gives free memory back to the operating system, as far as this allocator can be told to. */
void pool_trim(struct pool pool);

/* The same for all pools and blocks. This and the next two are for libslub and the mallocs only. */
void allocator_trim(void);

/* Whether pool_relocate() may be called. */
bool allocator_relocates(void);

/* Returns the object, or a copy that lies where it may help to free pages. */
void *pool_relocate(struct pool pool, void *object);

/* Tells the driver which library is really in use, and its version. */
void allocator_describe(void);

#endif
