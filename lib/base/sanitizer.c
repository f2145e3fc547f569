/* SPDX-License-Identifier: MIT */
#include "base/sanitizer.h"

#define WEAK __attribute__((weak, visibility("default")))

/* These resolve only in a program that was built with the tool. */
WEAK void __asan_poison_memory_region(const volatile void *start, size_t bytes);
WEAK void __asan_unpoison_memory_region(const volatile void *start, size_t bytes);
WEAK void __lsan_register_root_region(const void *start, size_t bytes);
WEAK void __lsan_unregister_root_region(const void *start, size_t bytes);
WEAK void __tsan_acquire(void *address);
WEAK void __tsan_release(void *address);

/* A library that is itself instrumented must be judged on its real atomics. */
#if defined(__SANITIZE_THREAD__)
#define SEEN_BY_TSAN true
#elif defined(__has_feature)
#define SEEN_BY_TSAN __has_feature(thread_sanitizer)
#else
#define SEEN_BY_TSAN false
#endif

/* Valgrind's client requests, made by hand so that a build without its headers has them too. */
enum request {
    BLOCK_ALLOCATED = 0x1301,
    BLOCK_FREED = 0x1302,
    MAKE_NO_ACCESS = 0x4d430000,
    MAKE_DEFINED = 0x4d430002,
    WATCH_RANGE = 0x4d43000d,
    IGNORE_RANGE = 0x4d43000e,
};

enum sanitizer sanitizer;

/* On a real CPU the rotations add up to nothing, and the answer is 0. */
static uintptr_t ask_valgrind(enum request request, const void *start, size_t bytes, bool flag)
{
    const volatile uintptr_t words[6] = {request, (uintptr_t)start, bytes, 0, flag, 0};

#ifdef __x86_64__
    uintptr_t answer = 0;
    __asm__ volatile("rolq $3, %%rdi; rolq $13, %%rdi; rolq $61, %%rdi; rolq $51, %%rdi\n"
                     "xchgq %%rbx, %%rbx"
                     : "+d"(answer)
                     : "a"(words)
                     : "cc", "memory");
#else
    register uintptr_t answer __asm__("x3") = 0;
    register const volatile uintptr_t *question __asm__("x4") = words;
    __asm__ volatile("ror x12, x12, #3; ror x12, x12, #13; ror x12, x12, #51; ror x12, x12, #61\n"
                     "orr x10, x10, x10"
                     : "+r"(answer)
                     : "r"(question)
                     : "cc", "memory");
#endif
    return answer;
}

void sanitizer_init(bool annotate)
{
    if (!annotate)
        return;
    if (__asan_poison_memory_region)
        sanitizer = SANITIZER_ADDRESS;
    else if (__tsan_acquire && !SEEN_BY_TSAN)
        sanitizer = SANITIZER_THREAD;
    else if (ask_valgrind(MAKE_DEFINED, &sanitizer, sizeof(sanitizer), false))
        sanitizer = SANITIZER_MEMCHECK; /* of Valgrind's tools, only Memcheck answers */
}

void sanitizer_forbid(const void *start, size_t bytes)
{
    if (sanitizer == SANITIZER_ADDRESS)
        __asan_poison_memory_region(start, bytes);
    else if (sanitizer == SANITIZER_MEMCHECK)
        ask_valgrind(MAKE_NO_ACCESS, start, bytes, false);
}

void sanitizer_allow(const void *start, size_t bytes)
{
    if (sanitizer == SANITIZER_ADDRESS)
        __asan_unpoison_memory_region(start, bytes);
    else if (sanitizer == SANITIZER_MEMCHECK)
        ask_valgrind(MAKE_DEFINED, start, bytes, false);
}

void sanitizer_block_alloc(void *block, size_t bytes, bool initialised)
{
    if (sanitizer == SANITIZER_MEMCHECK)
        ask_valgrind(BLOCK_ALLOCATED, block, bytes, initialised);
    else
        sanitizer_allow(block, bytes);
}

void sanitizer_block_free(void *block, size_t bytes, bool stays_readable)
{
    if (sanitizer != SANITIZER_MEMCHECK) {
        if (!stays_readable)
            sanitizer_forbid(block, bytes);
    } else if (!stays_readable) {
        ask_valgrind(BLOCK_FREED, block, 0, false);
    } else {
        /* A reader may run between any two of these. */
        ask_valgrind(IGNORE_RANGE, block, bytes, false);
        ask_valgrind(BLOCK_FREED, block, 0, false);
        ask_valgrind(MAKE_DEFINED, block, bytes, false);
        ask_valgrind(WATCH_RANGE, block, bytes, false);
    }
}

bool sanitizer_tracks_accesses(void)
{
    return __tsan_acquire != NULL;
}

bool sanitizer_has_roots(void)
{
    return __lsan_register_root_region != NULL;
}

void sanitizer_set_roots(const void *start, size_t bytes, bool are_roots)
{
    if (!__lsan_register_root_region)
        return;
    if (are_roots)
        __lsan_register_root_region(start, bytes);
    else
        __lsan_unregister_root_region(start, bytes);
}

void sanitizer_edge(void *address, bool acquire)
{
    if (acquire)
        __tsan_acquire(address);
    else
        __tsan_release(address);
}
