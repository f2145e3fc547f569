/* SPDX-License-Identifier: MIT */
/* Makes the one set that every block comes from. */
#include "contenders/buckets.h"

struct kmem_buckets *bench_buckets;

__attribute__((constructor)) static void open_buckets(void)
{
    bench_buckets = kmem_buckets_create("blocks", SLAB_PANIC);
}
