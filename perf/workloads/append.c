/* SPDX-License-Identifier: MIT */
/* Grows one block `count` times by `size` bytes, and writes each new part. */
#include "workloads/workload.h"

static size_t run_append(struct worker *worker, size_t iterations)
{
    const size_t part = parameters.size;
    char *block = NULL;

    (void)worker;
    (void)iterations;
    for (size_t i = 0; i < parameters.count; i++) {
        block = block_resize(block, (i + 1) * part);
        if (!block)
            fail("out of memory");
        memset(block + i * part, (char)i, part);
    }
    for (size_t i = 0; i < parameters.count; i++) {
        if (block[i * part] != (char)i)
            fail("the block changed as it grew");
    }
    block_free_unsized(block);
    return parameters.count;
}

WORKLOAD(append, .once = true, .run = run_append);
