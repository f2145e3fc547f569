/* SPDX-License-Identifier: MIT */
/* A sheaf: an array of free objects, which changes hands as a whole. */
#ifndef THREAD_SHEAF_H
#define THREAD_SHEAF_H

#include "base/list.h"
#include "page/meta.h"
#include "page/sweep.h"

#include <slub/inline.h>

struct sheaf {
    struct list link; /* in a barn */
    struct moment stored;
    uint32_t count, capacity;
    /* What the inline path finds below the objects. They point here: a prefetch of NULL is slow. */
    void *below[KMEM_LOOKAHEAD];
    void *objects[];
};

static inline size_t sheaf_bytes(size_t capacity)
{
    return sizeof(struct sheaf) + capacity * sizeof(void *);
}

static inline size_t sheaf_capacity_in(size_t bytes)
{
    return (bytes - sizeof(struct sheaf)) / sizeof(void *);
}

static inline struct sheaf *sheaf_create(size_t capacity, bool may_map)
{
    struct sheaf *const sheaf = meta_alloc(sheaf_bytes(capacity), may_map);

    if (!sheaf)
        return NULL;
    sheaf->count = 0;
    sheaf->capacity = (uint32_t)capacity;
    for (size_t i = 0; i < KMEM_LOOKAHEAD; i++)
        sheaf->below[i] = sheaf->below;
    return sheaf;
}

static inline void sheaf_destroy(struct sheaf *sheaf)
{
    if (sheaf)
        meta_free(sheaf, sheaf_bytes(sheaf->capacity));
}

#endif
