/* SPDX-License-Identifier: MIT */
/* Concurrency Kit's lock-free stack as a free list. */
#ifndef PERF_CK_H
#define PERF_CK_H

#include "harness/support.h"

/* Under an analyser it would choose the compiler's builtins, which lack the 128-bit cmpxchg. */
#define CK_USE_CC_BUILTINS 0
#include <ck_stack.h>

struct free_list {
    ck_stack_t stack;
};

HOT void *list_pop(struct free_list *list)
{
    return ck_stack_pop_mpmc(&list->stack);
}

HOT void list_push(struct free_list *list, ck_stack_entry_t *object)
{
    ck_stack_push_mpmc(&list->stack, object);
}

#include "contenders/handmade.h"

#endif
