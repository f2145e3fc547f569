/* SPDX-License-Identifier: MIT */
/* Compiled by compilers.c: old code that drops a const, after a pool that it has nothing to do
 * with. */
#include <slub/slub.h>

KMEM_POOL(number, int);

char *drop_const(const char *text);

char *drop_const(const char *text)
{
    return text; /* NOLINT(clang-diagnostic-incompatible-pointer-types-discards-qualifiers) */
}
