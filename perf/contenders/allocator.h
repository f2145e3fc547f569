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
 * It may define POOL_ALLOC_BULK, POOL_FREE_BULK and POOL_FREE_DEFERRED; and POOL_KEEPS_LIMITS, if
 * pool_bound() has an effect. libslub and the mallocs also define
 *
 *     POOL_DEFINE_ZEROED(name, type)   which defines `type *name_zeroed(struct pool)`
 *     void  *pool_zalloc(struct pool);
 *     POOL_HAS_BLOCKS
 *     void  *block_alloc(size_t size);
 *     void   block_free(void *block, size_t size);
 *     void  *block_resize(void *block, size_t size);
 *     void   block_free_unsized(void *block);       the only free for a block that was resized
 *     size_t block_size(void *block);               the usable size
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
    /* What pool_bound() will be given: a function that evicts, and a bound in bytes. */
    bool evicts, budgeted;
};

/* Zero means no bound. */
struct pool_bounds {
    size_t objects;
    size_t bytes;
    size_t (*evict)(size_t wanted, void *context);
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

/* Tells the driver which library is really in use, and its version. */
void allocator_describe(void);

/* The rest is for libslub and the mallocs only. */

void pool_bound(struct pool pool, struct pool_bounds bounds);

/* pool_trim() for all pools and blocks. */
void allocator_trim(void);

/* Some mallocs trim only if they are told before the frees, or only the calling thread's cache. */
void allocator_expect_trim(void);
void allocator_trim_thread(void);

/* One step of housekeeping, for a timer; and how long memory lies unused before that returns it. */
void allocator_reap(void);
void allocator_set_decay(uint64_t milliseconds);

/* Divides the allocator's decay time by `factor`, for a load whose clock runs that much too fast.
 */
void allocator_hasten(size_t factor);

/* Starts libslub's background thread. A malloc stays as it is. */
void allocator_start_background(void);

/* Whether pool_relocate() may be called. */
bool allocator_relocates(void);

/* Returns the object, or a copy that lies where it may help to free pages. */
void *pool_relocate(struct pool pool, void *object);

#endif
