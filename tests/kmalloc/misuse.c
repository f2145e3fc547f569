/* SPDX-License-Identifier: MIT */
/*
 * Usage: misuse KIND SIZE [OFFSET]. Gets a block of that kind, and reads the byte at the offset.
 * Without an offset it leaks the block.
 */
#include <slub/slub.h>
#include <stdlib.h>
#include <string.h>

static volatile char *obtain(const char *kind, size_t size)
{
    if (strcmp(kind, "set") == 0)
        return kmem_buckets_alloc(kmem_buckets_create("set", SLAB_PANIC), size, __GFP_ZERO);
    if (strcmp(kind, "aligned") == 0)
        return kmalloc_aligned(size, 1024, __GFP_ZERO);
    if (strcmp(kind, "grown") == 0)
        return krealloc(kzalloc(size - 1, GFP_KERNEL), size, __GFP_ZERO);
    return kzalloc(size, GFP_KERNEL);
}

int main(int argc, char **argv)
{
    volatile char *const block = argc > 2 ? obtain(argv[1], strtoul(argv[2], NULL, 10)) : NULL;

    if (!block)
        return EXIT_FAILURE;
    return argc > 3 ? block[strtoul(argv[3], NULL, 10)] : EXIT_SUCCESS;
}
