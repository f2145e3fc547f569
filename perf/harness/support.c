/* SPDX-License-Identifier: MIT */
/* Failure, tables and random numbers. */
#include "harness/support.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

void fail(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    dprintf(STDERR_FILENO, "%s: ", program_invocation_short_name);
    vdprintf(STDERR_FILENO, format, arguments);
    dprintf(STDERR_FILENO, "\n");
    va_end(arguments);
    _exit(1);
}

void *array_alloc(size_t count, size_t size)
{
    const size_t bytes = count * size;
    void *const table =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (table == MAP_FAILED)
        fail("cannot map a table of %zu entries: %s", count, strerror(errno));
    (void)madvise(table, bytes, MADV_HUGEPAGE); /* fewer TLB misses that are the harness's own */
    return memset(table, 0, bytes);
}

uint32_t random_below(uint64_t *state, size_t bound)
{
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)((*state >> 32) * bound >> 32);
}

const uint32_t *random_order(size_t count, uint64_t seed)
{
    uint32_t *const order = array_alloc(count + LOOKAHEAD, sizeof(*order));

    for (size_t i = 0; i < count; i++) {
        const size_t other = random_below(&seed, i + 1);

        order[i] = order[other];
        order[other] = (uint32_t)i;
    }
    return order;
}
