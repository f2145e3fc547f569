/* SPDX-License-Identifier: MIT */
/* Call stacks. Each is kept once and named by a number, so that a track is small. */
#ifndef DEBUG_STACK_H
#define DEBUG_STACK_H

#include "base/lock.h"
#include "base/text.h"
#include "debug/unwind.h"

#define STACK_FRAMES 16 /* in a report */
#define MAX_STACK_FRAMES 64
#define MAX_STACKS 65536

/* Return addresses, the innermost first. */
struct stack {
    const uintptr_t *frames;
    size_t depth;
};

/*
 * Saves at most `most` frames of this thread's stack, from `caller` outward, with no lock held.
 * Returns a number below MAX_STACKS, or 0 if there is no room.
 */
uint32_t stack_save(unwinder *take, const void *caller, size_t most);

/* Returns an empty stack for a number that is not known. */
struct stack stack_find(uint32_t number);

/* Every number so far is below this. */
uint32_t stack_count(void);

/* Maps the store now, so that stack_save() never has to. False if there is no memory. */
bool stack_prepare(void);

/*
 * With no lock held: a line for each frame, "#0 /path/to/file 0x1234", which suits `addr2line -e`,
 * and then one that names their functions.
 */
void stack_print(struct text *text, struct stack stack);

void stack_each_lock(lock_action *action);

#endif
