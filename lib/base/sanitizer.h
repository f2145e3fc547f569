/* SPDX-License-Identifier: MIT */
/* What the library tells AddressSanitizer, Memcheck and ThreadSanitizer, if the program has one. */
#ifndef BASE_SANITIZER_H
#define BASE_SANITIZER_H

#include "base/tools.h"

enum sanitizer {
    SANITIZER_NONE,
    SANITIZER_THREAD,
    SANITIZER_ADDRESS,
    SANITIZER_MEMCHECK
};

extern enum sanitizer sanitizer;

void sanitizer_init(bool annotate);

static inline bool sanitizer_checks_memory(void)
{
    return sanitizer >= SANITIZER_ADDRESS;
}

/* An address that a leak checker does not take for a reference to the block that starts there. */
typedef struct {
    uintptr_t bits;
} hidden_pointer;

static inline hidden_pointer pointer_hide(const char *pointer)
{
    return (hidden_pointer){~(uintptr_t)pointer};
}

static inline char *pointer_reveal(hidden_pointer hidden)
{
    return (char *)~hidden.bits;
}

void sanitizer_forbid(const void *start, size_t bytes);
void sanitizer_allow(const void *start, size_t bytes);

/* These say that the program has allocated or freed a block. */
void sanitizer_block_alloc(void *block, size_t bytes, bool initialised);
void sanitizer_block_free(void *block, size_t bytes, bool stays_readable);

/* Pointers in this range keep malloc's blocks alive, for LeakSanitizer. */
void sanitizer_set_roots(const void *start, size_t bytes, bool are_roots);
bool sanitizer_has_roots(void);

/* ThreadSanitizer forgets the accesses to a range when it is mapped, but not on mremap(). */
bool sanitizer_tracks_accesses(void);

void sanitizer_edge(void *address, bool acquire);

/* ThreadSanitizer cannot see the library's atomics, so these tell it of the order they give. */
static inline void sanitizer_acquire(void *address)
{
    if (unlikely(sanitizer == SANITIZER_THREAD))
        sanitizer_edge(address, true);
}

static inline void sanitizer_release(void *address)
{
    if (unlikely(sanitizer == SANITIZER_THREAD))
        sanitizer_edge(address, false);
}

#endif
