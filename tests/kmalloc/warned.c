/* SPDX-License-Identifier: MIT */
/* Only compiled: two mistakes to be warned of, and a size whose class is known. */
#include <slub/slub.h>
#include <string.h>

void *overflow(void);
void ignore(void);
void class_was_not_folded(void);
void fold(void);

void *overflow(void)
{
    return memset(kmalloc(20, GFP_KERNEL), 1, 21);
}

void ignore(void)
{
    kmalloc(20, GFP_KERNEL); /* NOLINT(clang-diagnostic-unused-result) */
}

void fold(void)
{
    const size_t classes = kmem_size_class(100) + kmem_size_class(5000);

    if (!__builtin_constant_p(classes))
        class_was_not_folded();
}
