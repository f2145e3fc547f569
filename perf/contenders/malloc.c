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

/* Each is NULL unless its library is loaded. */
__attribute__((weak)) int mallctl(const char *name, void *old, size_t *old_size, void *replacement,
                                  size_t replacement_size);
__attribute__((weak)) void *mallocx(size_t size, int flags);
__attribute__((weak)) void mi_collect(bool force);
__attribute__((weak)) int mi_version(void);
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

void allocator_trim(void)
{
    if (mallctl) {
        (void)mallctl("thread.tcache.flush", NULL, NULL, NULL, 0); /* it may have none */
        if (mallctl("arena.4096.purge", NULL, NULL, NULL, 0) != 0) /* 4096 means every arena */
            fail("jemalloc refused to purge");
    } else if (mi_collect) {
        mi_collect(true);
    } else if (MallocExtension_ReleaseFreeMemory) {
        MallocExtension_ReleaseFreeMemory();
    } else {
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
    (void)snprintf(number, sizeof(number), "%d.%d.%d", mi_version() / 100, mi_version() / 10 % 10,
                   mi_version() % 10);
    return number;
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
    library_describe((const void *)malloc, version());
}
