/* SPDX-License-Identifier: MIT */
#include "debug/unwind.h"

#include "base/lockdep.h"
#include "debug/cfi.h"
#include "os/loader.h"

#include <unwind.h>

#define KNOWN_RULES 4096
#define MAX_LIBRARY_FRAMES 32
#define MAX_FRAME_BYTES (256 * KIB)

/* It reads other functions' frames, and code. */
#define UNCHECKED __attribute__((no_sanitize("address", "thread", "undefined")))

/*
 * Any thread may overwrite an entry at any time. The seal is the rule mixed with its return address
 * and with the code before that address. So an entry is not believed if its halves come from two
 * writers, or if another library has since been loaded in the same place.
 */
static struct known_rule {
    _Atomic uint64_t rule, seal;
} known_rules[KNOWN_RULES];

typedef uint64_t __attribute__((may_alias, aligned(1))) code_word;

struct registers {
    uintptr_t pc, sp, fp;
};

/* The kind is not 0 here, so that an empty entry matches nothing. */
NOINLINE static uint64_t learn_rule(struct known_rule *known, uintptr_t pc, uint64_t key)
{
    const struct frame_rule rule = QUIETLY(cfi_rule_at(pc));
    const uint64_t packed = rule.size | (uint64_t)rule.fp_place << 16 |
                            (uint64_t)(rule.kind + 1) << 32 | (uint64_t)rule.return_place << 48;

    poke(&known->rule, packed);
    poke(&known->seal, packed ^ key);
    return packed;
}

UNCHECKED static inline struct frame_rule rule_at(uintptr_t pc)
{
    struct known_rule *const known = &known_rules[(pc ^ pc >> 12) % KNOWN_RULES];
    const uint64_t key = pc ^ ((const code_word *)pc)[-1];
    uint64_t packed = peek(&known->rule);

    if (unlikely((packed ^ peek(&known->seal)) != key))
        packed = learn_rule(known, pc, key);
    return (struct frame_rule){(enum frame_kind)((uint8_t)(packed >> 32) - 1), (uint16_t)packed,
                               (uint16_t)(packed >> 48), (uint16_t)(packed >> 16)};
}

/* On aarch64 a saved return address may carry a signature. */
static inline uintptr_t plain_address(uintptr_t address)
{
#ifdef __aarch64__
    register uintptr_t link __asm__("x30") = address;

    __asm__("hint 7" : "+r"(link)); /* xpaclri, which older processors ignore */
    return link;
#else
    return address;
#endif
}

/* Moves to the caller's frame, unless the kind that it returns says that it cannot. */
UNCHECKED static ALWAYS_INLINE enum frame_kind step_out(struct registers *at)
{
    const struct frame_rule rule = rule_at(at->pc);

    if (likely(rule.kind == FRAME_FROM_SP))
        at->sp += rule.size;
    else if (rule.kind != FRAME_FROM_FP)
        return rule.kind;
    else if (at->fp - at->sp < MAX_FRAME_BYTES)
        at->sp = at->fp + rule.size;
    else
        return FRAME_UNUSUAL;
    if (rule.fp_place)
        at->fp = *(const uintptr_t *)(at->sp - rule.fp_place);
    at->pc = plain_address(*(const uintptr_t *)(at->sp - rule.return_place));
    return at->pc ? FRAME_FROM_SP : FRAME_OUTERMOST;
}

static ALWAYS_INLINE struct registers registers_here(void)
{
    struct registers here;

#ifdef __x86_64__
    __asm__ volatile("mov %%rbp, %2; mov %%rsp, %1; lea 1f(%%rip), %0; 1:"
                     : "=a"(here.pc), "=c"(here.sp), "=d"(here.fp));
#else
    __asm__ volatile("mov %2, x29; mov %1, sp; adr %0, 1f; 1:"
                     : "=r"(here.pc), "=r"(here.sp), "=r"(here.fp));
#endif
    return here;
}

UNCHECKED size_t unwind(uintptr_t *frames, size_t most, const void *caller)
{
    struct registers at = registers_here();
    enum frame_kind kind;
    size_t depth = 0;

    lockdep_call_out();
    for (size_t skipped = 0; caller && at.pc != (uintptr_t)caller; skipped++) {
        if (skipped == MAX_LIBRARY_FRAMES || step_out(&at) != FRAME_FROM_SP)
            return unwind_slowly(frames, most, caller);
    }
    do
        frames[depth++] = at.pc;
    while (depth < most && (kind = step_out(&at)) == FRAME_FROM_SP);
    return depth < most && kind == FRAME_UNUSUAL ? unwind_slowly(frames, most, caller) : depth;
}

struct walk {
    uintptr_t *frames;
    size_t depth, most;
    uintptr_t caller; /* 0 once it has been seen */
};

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument)
{
    struct walk *const walk = argument;
    int interrupted = 0;
    /* An interrupted instruction is stored as if it were a call. */
    const uintptr_t address = _Unwind_GetIPInfo(context, &interrupted) + (interrupted != 0);

    if (address && address == walk->caller) {
        walk->caller = 0;
        walk->depth = 0;
    }
    if (!address || walk->depth == walk->most)
        return _URC_END_OF_STACK;
    walk->frames[walk->depth++] = address;
    return _URC_NO_REASON;
}

/* backtrace() would load the unwinder on first use, and that allocates. */
/* NOLINTNEXTLINE(readability-non-const-parameter): add_frame() writes there */
size_t unwind_slowly(uintptr_t *frames, size_t most, const void *caller)
{
    struct walk walk = {frames, 0, most, (uintptr_t)caller};

    loader_enter();
    QUIETLY(_Unwind_Backtrace(add_frame, &walk));
    loader_leave();
    return walk.depth;
}
