/* SPDX-License-Identifier: MIT */
/*
 * What the pools that people write by hand have in common: they take objects from malloc when
 * their list is empty, and never give one back. The includer defines `struct free_list`, which is
 * empty when zeroed, list_pop() and list_push().
 */
#ifndef PERF_HANDMADE_H
#define PERF_HANDMADE_H

#include "harness/support.h"

#define POOL_KEEPS_OBJECTS true

struct handmade {
    struct free_list list;
    struct pool_spec spec;
} UNSHARED;

struct pool {
    struct handmade *shared;
};

void *handmade_grow(const struct pool_spec *spec);

HOT void *pool_alloc(struct pool pool)
{
    void *const object = list_pop(&pool.shared->list);

    return unlikely(!object) ? handmade_grow(&pool.shared->spec) : object;
}

HOT void pool_free(struct pool pool, void *object)
{
    list_push(&pool.shared->list, object);
}

#endif
