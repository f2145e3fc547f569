/* SPDX-License-Identifier: MIT */
/*
 * One locked 128-bit cmpxchg to allocate and one to free, and nothing else: the least that
 * SLAB_NO_SHEAVES could cost. It holds a single object, so it runs only pairs, on one thread.
 */
#ifndef PERF_CMPXCHG_H
#define PERF_CMPXCHG_H

#include "harness/support.h"

__extension__ typedef unsigned __int128 uint128;

struct free_list {
    union {
        struct {
            void *object;
            uint64_t turn;
        };
        uint128 whole;
    };
};

HOT void *list_exchange(struct free_list *list, void *object)
{
    const struct free_list seen = {.object = list->object, .turn = list->turn};
    const struct free_list next = {.object = object, .turn = seen.turn + 1};

    if (unlikely(!__sync_bool_compare_and_swap(&list->whole, seen.whole, next.whole)))
        fail("the bare cmpxchg loop is for one thread");
    return seen.object;
}

HOT void *list_pop(struct free_list *list)
{
    return list_exchange(list, NULL);
}

HOT void list_push(struct free_list *list, void *object)
{
    list_exchange(list, object);
}

#include "contenders/handmade.h"

#endif
