/* SPDX-License-Identifier: MIT */
/*
 * Taking the calling thread's stack. The program needs no frame pointers. Each return address is
 * looked up in the call frame information once, and from then on its frame costs a few loads. A
 * stack with an unusual frame is left to the compiler's unwinder, which is many times slower.
 */
#ifndef DEBUG_UNWIND_H
#define DEBUG_UNWIND_H

#include "base/tools.h"

/*
 * Stores at most `most` return addresses and returns their number. It starts at `caller`, which
 * leaves out the library's own frames, or at the innermost frame if that is NULL or not found.
 * Call it with no lock held: the compiler's runtime may take the dynamic loader's.
 */
size_t unwind(uintptr_t *frames, size_t most, const void *caller);

/* The same by the compiler's unwinder alone, which can also cross a signal handler's frame. */
size_t unwind_slowly(uintptr_t *frames, size_t most, const void *caller);

#endif
