/* SPDX-License-Identifier: MIT */
/*
 * Counts the library's writes to cache lines that threads share. The library is compiled with
 * -fsanitize=thread, so it calls a hook at each access, and this file stands in for the
 * sanitizer's runtime.
 *
 * All writes to a line in one call of the library are one visit. On few cores a thread makes many
 * visits in a row, and on many it would not. So the order is ignored: the visits of different
 * threads cancel in pairs, as in a majority vote, and each cancelled visit counts as shared.
 */
#include "harness/benchmark.h"
#include "meters/meter.h"

#include <link.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>

#define LINE_BYTES 64U
#define MOST_LINES ((size_t)1 << 22)
#define RECENT_LINES 256U
#define MOST_DEPTH 64U

static struct line {
    _Atomic uintptr_t number;
    const void *writer, *caller; /* of one of its shared visits */
    uint32_t shared_visits, lead;
    uint32_t leader; /* the thread that has `lead` visits which are not cancelled */
    atomic_bool is_busy;
} * lines;

static __thread struct {
    bool runs;
    uint32_t thread;
    size_t depth, call;
    const void *callers[MOST_DEPTH];
    struct visit {
        uintptr_t number;
        size_t call;
    } recent[RECENT_LINES];
} own;

__attribute__((constructor)) static void make_table(void)
{
    lines = array_alloc(MOST_LINES, sizeof(*lines));
}

static struct line *line_of(uintptr_t number)
{
    const size_t first = number * 0x9e3779b97f4a7c15U >> 32;

    for (size_t step = 0; step < MOST_LINES; step++) {
        struct line *const line = &lines[(first + step) % MOST_LINES];
        uintptr_t found = line->number;

        if ((!found && atomic_compare_exchange_strong(&line->number, &found, number)) ||
            found == number)
            return line;
    }
    fail("the library has written to more than %zu lines", MOST_LINES);
}

static void visit(struct line *line, const void *writer)
{
    while (atomic_exchange(&line->is_busy, true))
        sched_yield();
    if (line->lead == 0 || line->leader == own.thread) {
        line->leader = own.thread;
        line->lead++;
    } else {
        line->lead--;
        line->shared_visits += 2;
        line->writer = writer;
        line->caller = own.callers[own.depth % MOST_DEPTH];
    }
    line->is_busy = false;
}

static void note_write(const volatile void *start, size_t bytes, const void *writer)
{
    if (!own.runs || own.depth == 0 || bytes == 0)
        return;
    for (uintptr_t number = (uintptr_t)start / LINE_BYTES;
         number <= ((uintptr_t)start + bytes - 1) / LINE_BYTES; number++) {
        struct visit *const recent = &own.recent[number * 0x9e3779b97f4a7c15U >> 56];

        if (recent->number != number || recent->call != own.call)
            visit(line_of(number), writer);
        *recent = (struct visit){number, own.call};
    }
}

void meter_enter(const struct worker *worker)
{
    own.runs = true;
    own.thread = (uint32_t)worker->index;
}

void meter_leave(void)
{
    own.runs = false;
}

/* Where the call that returns to `address` lies in the program's file. The driver names it. */
static uintmax_t call_before(const void *address)
{
    return (uintptr_t)address - 1 - _r_debug.r_map->l_addr;
}

void meter_report(void)
{
    const struct line *busiest = lines;
    double total = 0;
    char name[64];

    for (const struct line *line = lines; line < lines + MOST_LINES; line++) {
        total += line->shared_visits;
        if (line->shared_visits > busiest->shared_visits)
            busiest = line;
    }
    benchmark_counter("shared-visits", total);
    if (busiest->shared_visits) {
        (void)snprintf(name, sizeof(name), "visits %#jx from %#jx", call_before(busiest->writer),
                       call_before(busiest->caller));
        benchmark_counter(name, busiest->shared_visits);
    }
}

/* The rest is what the compiler calls. The last arguments of its atomics, the orders, are unused.
 */

#define WRITTEN(start, bytes) note_write(start, bytes, __builtin_return_address(0))
#define HOOK(type, name, ...)                                                                      \
    type hook_##name(__VA_ARGS__) __asm__("__tsan_" #name);                                        \
    type hook_##name(__VA_ARGS__)
#define IGNORED(name)                                                                              \
    HOOK(void, name, void)                                                                         \
    {                                                                                              \
    }

HOOK(void, func_entry, const void *caller)
{
    own.call += own.depth++ == 0;
    own.callers[own.depth % MOST_DEPTH] = caller;
}

HOOK(void, func_exit, void)
{
    own.depth--;
}

HOOK(void, write_range, void *start, size_t bytes)
{
    WRITTEN(start, bytes);
}

HOOK(void, atomic_thread_fence, void)
{
    atomic_thread_fence(memory_order_seq_cst);
}

IGNORED(init)
IGNORED(read_range)
IGNORED(atomic_signal_fence)

#define PLAIN_HOOKS(kind, bytes)                                                                   \
    IGNORED(kind##read##bytes)                                                                     \
    HOOK(void, kind##write##bytes, void *start)                                                    \
    {                                                                                              \
        WRITTEN(start, bytes);                                                                     \
    }

#define UPDATE_HOOK(bits, name, builtin)                                                           \
    HOOK(word##bits, atomic##bits##_##name, word##bits *word, word##bits value)                    \
    {                                                                                              \
        WRITTEN(word, sizeof(value));                                                              \
        return builtin(word, value, __ATOMIC_SEQ_CST);                                             \
    }

#define SWAP_HOOK(bits, strength)                                                                  \
    HOOK(int, atomic##bits##_compare_exchange_##strength, word##bits *word, word##bits *expected,  \
         word##bits value)                                                                         \
    {                                                                                              \
        const word##bits wanted = *expected;                                                       \
                                                                                                   \
        WRITTEN(word, sizeof(value));                                                              \
        *expected = __sync_val_compare_and_swap(word, wanted, value);                              \
        return *expected == wanted;                                                                \
    }

#define HOOKS_OF_EVERY_SIZE(bytes, bits)                                                           \
    PLAIN_HOOKS(, bytes)                                                                           \
    PLAIN_HOOKS(unaligned_, bytes)                                                                 \
    SWAP_HOOK(bits, strong)                                                                        \
    SWAP_HOOK(bits, weak)                                                                          \
    HOOK(word##bits, atomic##bits##_compare_exchange_val, word##bits *word, word##bits expected,   \
         word##bits value)                                                                         \
    {                                                                                              \
        WRITTEN(word, bytes);                                                                      \
        return __sync_val_compare_and_swap(word, expected, value);                                 \
    }

#define HOOKS(bytes, bits)                                                                         \
    typedef uint##bits##_t word##bits;                                                             \
    HOOKS_OF_EVERY_SIZE(bytes, bits)                                                               \
    UPDATE_HOOK(bits, store, __atomic_exchange_n)                                                  \
    UPDATE_HOOK(bits, exchange, __atomic_exchange_n)                                               \
    UPDATE_HOOK(bits, fetch_add, __atomic_fetch_add)                                               \
    UPDATE_HOOK(bits, fetch_sub, __atomic_fetch_sub)                                               \
    UPDATE_HOOK(bits, fetch_and, __atomic_fetch_and)                                               \
    UPDATE_HOOK(bits, fetch_or, __atomic_fetch_or)                                                 \
    UPDATE_HOOK(bits, fetch_xor, __atomic_fetch_xor)                                               \
    HOOK(word##bits, atomic##bits##_load, const word##bits *word)                                  \
    {                                                                                              \
        return __atomic_load_n(word, __ATOMIC_SEQ_CST);                                            \
    }

__extension__ typedef unsigned __int128 word128;

/* NOLINTBEGIN(readability-non-const-parameter): the builtins write through these pointers. */
HOOKS(1, 8)
HOOKS(2, 16)
HOOKS(4, 32)
HOOKS(8, 64)
HOOKS_OF_EVERY_SIZE(16, 128)
/* NOLINTEND(readability-non-const-parameter) */

#define BLOCK_HOOK(name, source_type)                                                              \
    WRAP(void *, name, void *start, source_type source, size_t bytes);                             \
    void *wrapped_##name(void *start, source_type source, size_t bytes)                            \
    {                                                                                              \
        WRITTEN(start, bytes);                                                                     \
        return real_##name(start, source, bytes);                                                  \
    }                                                                                              \
    HOOK(void *, name, void *start, source_type source, size_t bytes)                              \
    __attribute__((alias("__wrap_" #name)));

BLOCK_HOOK(memcpy, const void *)
BLOCK_HOOK(memmove, const void *)
BLOCK_HOOK(memset, int)
