/* SPDX-License-Identifier: MIT */
/*
 * Some builds of mimalloc export only their own names, and do not replace malloc. The driver
 * preloads this library beside such a one. It adds one jump to each call.
 */
#include <malloc.h>
#include <stdlib.h>

#pragma GCC visibility push(default)

#define FORWARD(type, name, parameters, arguments)                                                 \
    type mi_##name parameters;                                                                     \
    type name parameters                                                                           \
    {                                                                                              \
        return mi_##name arguments;                                                                \
    }

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */
FORWARD(void *, malloc, (size_t size), (size))
FORWARD(void *, calloc, (size_t count, size_t size), (count, size))
FORWARD(void *, realloc, (void *block, size_t size), (block, size))
FORWARD(void *, memalign, (size_t align, size_t size), (align, size))
FORWARD(void *, aligned_alloc, (size_t align, size_t size), (align, size))
FORWARD(int, posix_memalign, (void **block, size_t align, size_t size), (block, align, size))
FORWARD(size_t, malloc_usable_size, (void *block), (block))

void mi_free(void *block);
void *mi_new(size_t size);

void free(void *block)
{
    mi_free(block);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

/* operator new, and operator delete with and without a size. */
void *forward_new(size_t size) __asm__("_Znwm");
void forward_delete(void *block) __asm__("_ZdlPv");
void forward_sized_delete(void *block, size_t size) __asm__("_ZdlPvm");

void *forward_new(size_t size)
{
    return mi_new(size);
}

void forward_delete(void *block)
{
    mi_free(block);
}

void forward_sized_delete(void *block, size_t size)
{
    (void)size;
    mi_free(block);
}

#pragma GCC visibility pop
