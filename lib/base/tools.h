/* SPDX-License-Identifier: MIT */
/* Small tools that every file uses. */
#ifndef BASE_TOOLS_H
#define BASE_TOOLS_H

#include <errno.h>
#include <pthread.h>
#include <slub/base.h>
#include <stdatomic.h>

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define NOINLINE __attribute__((noinline))
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define PRINTF(string, first) __attribute__((format(printf, string, first)))
#define CALLER() __builtin_return_address(0)
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define container_of(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/*
 * For a function that returns the address of a thread-local variable. Before glibc 2.40, a thread's
 * first use of a TLS descriptor in a dlopened library may change vector registers. Behind an opaque
 * call, the compiler keeps nothing in them.
 */
#if __has_attribute(noipa)
#define OPAQUE __attribute__((noipa))
#else
#define OPAQUE NOINLINE
#endif

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)
#define CACHE_LINE 64

/* For values that order nothing: statistics, tunables, and hints that are checked under a lock. */
#define peek(atomic) atomic_load_explicit(atomic, memory_order_relaxed)
#define poke(atomic, value) atomic_store_explicit(atomic, value, memory_order_relaxed)
#define tally(atomic, amount)                                                                      \
    ((void)atomic_fetch_add_explicit(atomic, amount, memory_order_relaxed))
#define untally(atomic, amount)                                                                    \
    ((void)atomic_fetch_sub_explicit(atomic, amount, memory_order_relaxed))

/* Makes a call and keeps errno as it was, so that no free changes it. */
#define QUIETLY(call)                                                                              \
    __extension__({                                                                                \
        const int saved_errno = errno;                                                             \
        __auto_type result = (call);                                                               \
        errno = saved_errno;                                                                       \
        result;                                                                                    \
    })

/* No call of the library is a cancellation point, whatever the callbacks that it runs do. */
static inline int cancel_disable(void)
{
    int state;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return state;
}

static inline void cancel_restore(int state)
{
    pthread_setcancelstate(state, NULL);
}

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

static inline bool is_power_of_two(size_t value)
{
    return value != 0 && (value & (value - 1)) == 0;
}

static inline size_t align_up(size_t value, size_t align)
{
    return (value + align - 1) & ~(align - 1);
}

static inline unsigned ceil_log2(size_t value)
{
    return value <= 1 ? 0 : 64 - (unsigned)__builtin_clzll(value - 1);
}

static inline unsigned floor_log2(size_t value)
{
    return 63 - (unsigned)__builtin_clzll(value | 1);
}

/* Sorts numbers into four classes for each doubling. Those below 8 have a class each. */
static inline unsigned quarter_log2(size_t value)
{
    const unsigned shift = floor_log2(value | 4) - 2;

    return 4 * shift + (unsigned)(value >> shift);
}

/* Turns a counter into well-mixed bits: the finaliser of splitmix64. */
static inline uint64_t mix_bits(uint64_t value)
{
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9U;
    value = (value ^ (value >> 27)) * 0x94d049bb133111ebU;
    return value ^ (value >> 31);
}

/* The `index`th number of the random sequence that `seed` names. */
static inline uint64_t random_at(uint64_t seed, uint64_t index)
{
    return mix_bits(mix_bits(seed) + (index + 1) * 0x9e3779b97f4a7c15U);
}

#endif
