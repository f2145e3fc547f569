/* SPDX-License-Identifier: MIT */
/* Plays a kernel with larger pages, and as strict. Usage: large-pages FLAGS BYTES */
#include "support/caches.h"
#include "support/process.h"
#include "support/require.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static size_t page, purges;

static size_t whole_pages(size_t bytes)
{
    return (bytes + page - 1) & -page;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's are reserved */
long sysconf(int name)
{
    long (*const real)(int) = (long (*)(int))dlsym(RTLD_NEXT, "sysconf");

    return name == _SC_PAGESIZE && page ? (long)page : real(name);
}

void *mmap(void *hint, size_t bytes, int protection, int flags, int file, off_t offset)
{
    const long start =
        syscall(SYS_mmap, hint, whole_pages(bytes) + page, protection, flags, file, offset);

    return start == -1 ? MAP_FAILED : (void *)whole_pages((size_t)start);
}

int munmap(void *start, size_t bytes)
{
    require((uintptr_t)start % page == 0);
    return (int)syscall(SYS_munmap, start, whole_pages(bytes));
}

/* A length that is not of whole pages takes the neighbours' bytes with it. */
int madvise(void *start, size_t bytes, int advice)
{
    require((uintptr_t)start % page == 0);
    purges += advice == MADV_DONTNEED;
    return (int)syscall(SYS_madvise, start, whole_pages(bytes), advice);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static void keep_a_few_across_a_shrink(size_t size, slab_flags_t flags)
{
    struct kmem_cache *const cache = make_cache(size, flags);
    const size_t count = 2 + 2 * MIB / size, spacing = 1 + count / 5;

    if (size <= page)
        tune(cache, KMEM_TUNE_ORDER, 0);
    void **const objects = alloc_touched(cache, count);
    const struct kmem_cache_stats stats = stats_of(cache);
    require(stats.bytes == stats.slabs * stats.pages_per_slab * page);
    for (size_t i = 0; i < count; i++)
        free_each(cache, objects + i, i % spacing != 0);
    require(kmem_cache_shrink(cache) % page == 0);
    for (size_t i = 0; i < count; i += spacing)
        require(is_filled(objects[i], 0xee, size));
    free_many(cache, objects, count);
    destroy_cache(cache);
}

int main(int count, char **arguments)
{
    require(count == 3);

    page = strtoul(arguments[2], NULL, 0);
    if (page < (size_t)getpagesize())
        return EXIT_SKIP;
    for (size_t size = 8; size <= KMEM_MAX_SIZE; size = size * 3 + 1)
        keep_a_few_across_a_shrink(size, (slab_flags_t)strtoul(arguments[1], NULL, 0));
    require(purges > 0);
    return 0;
}
