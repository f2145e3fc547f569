/* SPDX-License-Identifier: MIT */
/* What differs between mallocs: how they are trimmed, how they move an object, and how they give
 * their version. */
#ifndef CONTENDER /* see allocator.h */
#define CONTENDER "contenders/malloc.h"
#endif

#include "contenders/allocator.h"
#include "contenders/library.h"

#include <gnu/libc-version.h>
#include <stdio.h>

#define JEMALLOC_NO_THREAD_CACHE 0x100 /* MALLOCX_TCACHE_NONE */

/* From mi_option_t. Releases after 2.0.9 derive the second delay from the first. */
#define MIMALLOC_PURGE_DELAY 15
#define MIMALLOC_SEGMENT_DELAY 22
#define MIMALLOC_2_0_9 209

/* Each is NULL unless its library is loaded. */
__attribute__((weak)) int mallctl(const char *name, void *old, size_t *old_size, void *replacement,
                                  size_t replacement_size);
__attribute__((weak)) void *mallocx(size_t size, int flags);
__attribute__((weak)) void mi_collect(bool force);
__attribute__((weak)) int mi_version(void);
__attribute__((weak)) bool mi_is_in_heap_region(const void *block);
__attribute__((weak)) long mi_option_get(int option);
__attribute__((weak)) void mi_option_set(int option, long value);
__attribute__((weak)) void MallocExtension_MarkThreadIdle(void);
__attribute__((weak)) void MallocExtension_ReleaseFreeMemory(void);
__attribute__((weak)) const char *tc_version(int *major, int *minor, const char **patch);

struct pool pool_open(struct pool_spec spec)
{
    return (struct pool){spec.size};
}

void pool_close(struct pool pool)
{
    (void)pool;
}

void pool_trim(struct pool pool)
{
    (void)pool;
    allocator_trim();
}

/* In this release, mi_collect() does not return the free pages of a segment that is in use. */
void allocator_expect_trim(void)
{
    if (mi_version && mi_version() == MIMALLOC_2_0_9)
        mi_option_set(MIMALLOC_PURGE_DELAY, 0);
}

void allocator_trim_thread(void)
{
    if (mallctl)
        (void)mallctl("thread.tcache.flush", NULL, NULL, NULL, 0); /* it may have none */
    else if (mi_collect)
        mi_collect(true);
    else if (MallocExtension_MarkThreadIdle)
        MallocExtension_MarkThreadIdle();
}

void allocator_trim(void)
{
    allocator_trim_thread();
    if (mallctl) {
        if (mallctl("arena.4096.purge", NULL, NULL, NULL, 0) != 0) /* 4096 means every arena */
            fail("jemalloc refused to purge");
    } else if (MallocExtension_ReleaseFreeMemory) {
        MallocExtension_ReleaseFreeMemory();
    } else if (!mi_collect) {
        malloc_trim(0);
    }
}

/* Without POOL_KEEPS_LIMITS, the workload keeps to its bounds by itself. */
void pool_bound(struct pool pool, struct pool_bounds bounds)
{
    (void)pool;
    (void)bounds;
}

/* A malloc keeps house inside its own calls, and has nothing for a timer to call. */
void allocator_reap(void)
{
}

void allocator_set_decay(uint64_t milliseconds)
{
    (void)milliseconds;
}

/* Rounds up, because a delay of 0 turns an allocator's delaying off. */
static long hastened(long milliseconds, size_t factor)
{
    return milliseconds > 0 ? (milliseconds + (long)factor - 1) / (long)factor : milliseconds;
}

static void hasten_jemalloc(size_t factor)
{
    ssize_t decay;
    unsigned int arenas;
    size_t decay_size = sizeof(decay), arenas_size = sizeof(arenas);
    char name[40];

    if (mallctl("opt.dirty_decay_ms", &decay, &decay_size, NULL, 0) != 0 ||
        mallctl("arenas.narenas", &arenas, &arenas_size, NULL, 0) != 0)
        fail("cannot read the decay time of jemalloc");
    decay = hastened(decay, factor);
    if (mallctl("arenas.dirty_decay_ms", NULL, NULL, &decay, sizeof(decay)) != 0)
        fail("cannot set the decay time of jemalloc");
    for (unsigned int arena = 0; arena < arenas; arena++) {
        (void)snprintf(name, sizeof(name), "arena.%u.dirty_decay_ms", arena);
        (void)mallctl(name, NULL, NULL, &decay, sizeof(decay)); /* fails if it is not in use yet */
    }
}

static void hasten_mimalloc(int option, size_t factor)
{
    mi_option_set(option, hastened(mi_option_get(option), factor));
}

/* glibc and tcmalloc give memory back by the amount that is freed, and read no clock. */
void allocator_hasten(size_t factor)
{
    if (mallctl) {
        hasten_jemalloc(factor);
    } else if (mi_version) {
        hasten_mimalloc(MIMALLOC_PURGE_DELAY, factor);
        if (mi_version() == MIMALLOC_2_0_9)
            hasten_mimalloc(MIMALLOC_SEGMENT_DELAY, factor);
    }
}

void allocator_start_background(void)
{
}

bool allocator_relocates(void)
{
    return true;
}

/* Past its thread cache, jemalloc fills its oldest slabs first. The others can only be tried. */
void *pool_relocate(struct pool pool, void *object)
{
    void *const copy = mallocx ? mallocx(pool.size, JEMALLOC_NO_THREAD_CACHE) : malloc(pool.size);

    if (!copy)
        return object;
    memcpy(copy, object, pool.size);
    if (mallocx)
        sdallocx(object, pool.size, JEMALLOC_NO_THREAD_CACHE);
    else
        free(object);
    return copy;
}

static const char *version(void)
{
    static char number[40];
    const char *text;
    size_t size = sizeof(text);

    if (mallctl && mallctl("version", &text, &size, NULL, 0) == 0)
        return text;
    if (tc_version)
        return tc_version(NULL, NULL, NULL);
    if (!mi_version)
        return gnu_get_libc_version();

    const int all = mi_version(), base = all < 10000 ? 10 : 100; /* 209 or 30401 */

    (void)snprintf(number, sizeof(number), "%d.%d.%d", all / base / base, all / base % base,
                   all % base);
    return number;
}

/* malloc() itself may lie in forward.c, so this asks where its blocks come from. */
static bool from_mimalloc(void)
{
    void *const block = calloc(1, 1);
    const bool found = mi_is_in_heap_region && mi_is_in_heap_region(block);

    free(block);
    return found;
}

void allocator_describe(void)
{
#if defined(JEMALLOC_SIZED)
    if (!sdallocx)
        fail("jemalloc must be preloaded");
#elif defined(TCMALLOC_SIZED)
    if (!tc_free_sized)
        fail("tcmalloc must be preloaded");
#endif
    library_describe(from_mimalloc() ? (const void *)mi_version : (const void *)malloc, version());
}
