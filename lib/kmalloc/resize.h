/* SPDX-License-Identifier: MIT */
/* Changing the size of a block: in place if possible, and otherwise by a copy. */
#ifndef KMALLOC_RESIZE_H
#define KMALLOC_RESIZE_H

#include "kmalloc/block.h"

/*
 * If `buckets` is NULL, a block of one of the program's sets stays in it, and any other goes to
 * kmalloc. On failure it returns NULL and sets errno, and the old block is whole.
 */
void *block_resize(struct kmem_buckets *buckets, const void *block, size_t size, gfp_t gfp,
                   const void *caller);

#endif
