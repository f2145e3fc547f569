/* SPDX-License-Identifier: MIT */
/* Frees that know only an address: an object of any cache, or a large block. */
#ifndef KMALLOC_KFREE_H
#define KMALLOC_KFREE_H

#include "cache/cache.h"

/* What the program may use of it. Anything but the start of one is a fault, and gives 0. */
size_t ksize_of_block(const void *block);

void kfree_block(void *block, const void *caller);

#endif
