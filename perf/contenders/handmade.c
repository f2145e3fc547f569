/* SPDX-License-Identifier: MIT */
/* The slow paths of a hand-written pool. */
#ifndef CONTENDER /* see allocator.h */
#define CONTENDER "contenders/mutex.h"
#endif

#include "contenders/allocator.h"
#include "contenders/library.h"

#include <stdlib.h>
#include <string.h>

void *handmade_grow(const struct pool_spec *spec)
{
    void *const object = malloc(spec->size);

    if (object && spec->construct)
        spec->construct(object);
    return object;
}

struct pool pool_open(struct pool_spec spec)
{
    struct handmade *const shared = aligned_alloc(_Alignof(struct handmade), sizeof(*shared));

    if (!shared)
        fail("out of memory");
    memset(shared, 0, sizeof(*shared));
    shared->spec = spec;
    return (struct pool){shared};
}

void pool_close(struct pool pool)
{
    free(pool.shared);
}

void pool_trim(struct pool pool)
{
    (void)pool;
    fail("a hand-written pool cannot be trimmed");
}

void allocator_describe(void)
{
    library_describe((const void *)malloc, "");
}
