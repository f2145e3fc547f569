/* SPDX-License-Identifier: MIT */
/* A list head and a word that change together, in one 128-bit cmpxchg. */
#ifndef BASE_PAIR_H
#define BASE_PAIR_H

#include "base/tools.h"

#if !defined(__x86_64__) && !defined(__aarch64__)
#error "libslub needs the 128-bit compare-and-swap of x86-64 or aarch64"
#endif

__extension__ typedef unsigned __int128 uint128;

union pair {
    struct {
        void *freelist;
        uint64_t word;
    };
    uint128 whole;
};

/*
 * The halves may come from different moments; a cmpxchg that expects them both will then fail.
 * The word is read first, so that a tid covers all that is read after it.
 */
static inline union pair pair_read(const union pair *pair)
{
    union pair seen;

    /* Both pair with pair_cmpxchg(). */
    seen.word = __atomic_load_n(&pair->word, __ATOMIC_ACQUIRE);
    seen.freelist = __atomic_load_n(&pair->freelist, __ATOMIC_ACQUIRE);
    return seen;
}

/* A full barrier. This builtin is inlined, where gcc would send the C11 one to libatomic. */
static inline bool pair_cmpxchg(union pair *pair, union pair seen, void *freelist, uint64_t word)
{
    const uint128 expected = (uint128)seen.word << 64 | (uintptr_t)seen.freelist;
    const uint128 desired = (uint128)word << 64 | (uintptr_t)freelist;

    return __sync_bool_compare_and_swap(&pair->whole, expected, desired);
}

#endif
