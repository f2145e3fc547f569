/* SPDX-License-Identifier: MIT */
/* The floor: a bare thread-local array. It serves one pool, and objects that stay on one thread. */
#ifndef PERF_FLOOR_H
#define PERF_FLOOR_H

#include "harness/support.h"

#define FLOOR_CAPACITY 16384U

struct free_list {
    char unused;
};

static __thread size_t floor_count;
static __thread void *floor_objects[FLOOR_CAPACITY];

HOT void *list_pop(struct free_list *list)
{
    (void)list;
    if (unlikely(floor_count == 0))
        return NULL;
    void *const object = floor_objects[--floor_count];

    if (!object)
        __builtin_unreachable();
    return object;
}

HOT void list_push(struct free_list *list, void *object)
{
    (void)list;
    if (unlikely(floor_count == FLOOR_CAPACITY))
        fail("the floor holds at most %u objects", FLOOR_CAPACITY);
    floor_objects[floor_count++] = object;
}

#include "contenders/handmade.h"

#endif
