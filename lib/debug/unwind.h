/* SPDX-License-Identifier: MIT */
/*
 * Taking the calling thread's stack, which needs no frame pointers. Both functions store at most
 * `most` return addresses and return their number. They start at the frame that returns to
 * `caller`, or at the innermost frame if there is no such frame. Call them with no lock held,
 * since they may take the dynamic loader's.
 */
#ifndef DEBUG_UNWIND_H
#define DEBUG_UNWIND_H

#include "base/tools.h"

/* As `caller`: start at the instruction that a signal has interrupted. */
#define UNWIND_FROM_SIGNAL ((const void *)1)

typedef size_t unwinder(uintptr_t *frames, size_t most, const void *caller);

/* Uses the compiler's unwinder, which takes several microseconds. */
unwinder unwind;

/*
 * For the profile and SLAB_STORE_USER, which cannot afford that. It remembers the shape of each
 * frame, so a frame costs a few loads. That is safe only for code that is never unloaded, so a
 * stack with any other code on it, or with an unusual frame, is left to unwind().
 */
unwinder unwind_quickly;

#endif
