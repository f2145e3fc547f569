/* SPDX-License-Identifier: MIT */
/* The floor: a bare thread-local array. It serves one pool, and objects that stay on one thread. */
#ifndef PERF_FLOOR_H
#define PERF_FLOOR_H

#include "harness/support.h"

#define FLOOR_CAPACITY 16384U

struct free_list {
    char unused;
};

struct floor {
    void **top; /* NULL until the first pop */
    void *objects[FLOOR_CAPACITY];
};

/* By a plain address: x86 forwards a store more slowly when it names a segment. */
HOT struct floor *this_floor(void)
{
    static __thread struct floor mine;
    struct floor *address = &mine;

    __asm__("" : "+r"(address));
    return address;
}

HOT void *list_pop(struct free_list *list)
{
    struct floor *const floor = this_floor();

    (void)list;
    if (unlikely((uintptr_t)floor->top <= (uintptr_t)floor->objects)) {
        floor->top = floor->objects;
        return NULL;
    }
    void *const object = *--floor->top;

    if (!object)
        __builtin_unreachable();
    return object;
}

HOT void list_push(struct free_list *list, void *object)
{
    struct floor *const floor = this_floor();

    (void)list;
    if (unlikely(floor->top == floor->objects + FLOOR_CAPACITY))
        fail("the floor holds at most %u objects", FLOOR_CAPACITY);
    *floor->top++ = object;
}

#include "contenders/handmade.h"

#endif
