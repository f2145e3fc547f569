/* SPDX-License-Identifier: MIT */
/* Call stacks. Each is kept once and named by a number, so that a track is small. */
#ifndef DEBUG_STACK_H
#define DEBUG_STACK_H

#include "base/lock.h"
#include "base/text.h"

#define STACK_FRAMES 16
#define MAX_STACKS 65536

struct stack {
    size_t depth;
    uintptr_t frames[STACK_FRAMES];
};

/* Leaves out the frames below `caller`, which are the library's. `caller` may be NULL. */
void stack_capture(struct stack *stack, const void *caller);

/* A number below MAX_STACKS; 0 if there is no room for it. */
uint32_t stack_save(const struct stack *stack);
/* Any number is safe: an unknown one gives an empty stack. */
const struct stack *stack_find(uint32_t number);

/* A line for each frame, "#0 /path/to/file 0x1234", which suits `addr2line -e`. */
void stack_print(struct text *text, const struct stack *stack);

void stack_each_lock(lock_action *action);

#endif
