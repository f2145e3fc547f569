/* SPDX-License-Identifier: MIT */
#include "os/memory.h"

#include "base/testpoint.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define ADVICE_COLLAPSE 25 /* younger than some C libraries' headers */
#define ADVICE_POPULATE_WRITE 23

size_t page_size;
unsigned page_shift;

#ifdef SLUB_TESTING
void (*testpoint_pause)(enum pause_point point);
bool (*testpoint_fail_map)(const char *site);
#endif

void os_init(void)
{
    page_size = (size_t)sysconf(_SC_PAGESIZE);
    page_shift = ceil_log2(page_size);
}

static char *map_at(uintptr_t hint, size_t bytes)
{
    char *const start = QUIETLY(
        mmap((void *)hint, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

    return start == MAP_FAILED ? NULL : start;
}

/* Keeps the highest aligned part: mappings grow downward, so it joins the one made before. */
static char *map_aligned(size_t bytes, size_t align)
{
    const size_t slack = align - page_size;
    char *const start = map_at(0, bytes + slack);

    if (!start)
        return NULL;
    const size_t before = (((uintptr_t)start + slack) & ~(align - 1)) - (uintptr_t)start;
    os_unmap(start, before);
    os_unmap(start + before + bytes, slack - before);
    return start + before;
}

void *os_map_for(const char *site, size_t bytes, size_t align, uintptr_t hint, bool small_pages)
{
    if (MAP_FAILS(site))
        return NULL;
    bytes = align_up(bytes, page_size);
    char *start = map_at(hint, bytes);
    if (align > page_size && (uintptr_t)start % align != 0) {
        os_unmap(start, bytes);
        start = map_aligned(bytes, align);
    }
    if (start && small_pages)
        os_use_huge_pages(start, bytes, false);
    return start;
}

void os_unmap(void *start, size_t bytes)
{
    if (bytes)
        QUIETLY(munmap(start, bytes));
}

int os_remap(void *start, size_t bytes, size_t new_bytes, void *target)
{
    const int flags = target ? MREMAP_MAYMOVE | MREMAP_FIXED : 0;

    return QUIETLY(mremap(start, bytes, new_bytes, flags, target) == MAP_FAILED ? -errno : 0);
}

static bool advise(void *start, size_t bytes, int advice)
{
    const uintptr_t first = align_up((uintptr_t)start, page_size);
    const uintptr_t end = ((uintptr_t)start + bytes) & ~(page_size - 1);

    return first >= end || QUIETLY(madvise((void *)first, end - first, advice)) == 0;
}

bool os_purge(void *start, size_t bytes)
{
    return advise(start, bytes, MADV_DONTNEED);
}

bool os_populate(void *start, size_t bytes)
{
    return advise(start, bytes, ADVICE_POPULATE_WRITE);
}

void os_use_huge_pages(void *start, size_t bytes, bool use)
{
    advise(start, bytes, use ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

bool os_has_huge_pages(void)
{
    char setting[64] = "";
    const int fd =
        QUIETLY(open("/sys/kernel/mm/transparent_hugepage/enabled", O_RDONLY | O_CLOEXEC));

    if (fd < 0)
        return false;
    const ssize_t length = QUIETLY(read(fd, setting, sizeof(setting) - 1));
    close(fd);
    return length > 0 && !strstr(setting, "[never]");
}

void os_collapse(void *start, size_t bytes)
{
    advise(start, bytes, ADVICE_COLLAPSE);
}

/* Called by number, because sanitizers replace mlock() with a function that does nothing. */
bool os_pin(void *start, size_t bytes)
{
    return QUIETLY(syscall(SYS_mlock, start, bytes)) == 0;
}

void os_unpin(void *start, size_t bytes)
{
    QUIETLY(syscall(SYS_munlock, start, bytes));
}

int os_pagemap_open(void)
{
    return QUIETLY(open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC));
}

bool os_pagemap_read(int fd, const void *start, size_t pages, uint64_t *resident)
{
    uint64_t entries[64];
    const size_t bytes = pages * sizeof(*entries);
    const off_t offset = (off_t)(((uintptr_t)start >> page_shift) * sizeof(*entries));

    if (QUIETLY(pread(fd, entries, bytes, offset)) != (ssize_t)bytes)
        return false;
    *resident = 0;
    for (size_t page = 0; page < pages; page++)
        *resident |= entries[page] >> 63 << page;
    return true;
}
