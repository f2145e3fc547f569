/* SPDX-License-Identifier: MIT */
#include "debug/unwind.h"

#include "base/lockdep.h"
#include "debug/cfi.h"
#include "os/loader.h"
#include "os/protect.h"

#include <signal.h>
#include <unwind.h>

#define KNOWN_RULES 4096
#define KNOWN_CROSSINGS 1024
#define MAX_SKIPPED_FRAMES 32
#define SMALLEST_PAGE (4 * KIB)

/* For the functions that read other functions' frames. */
#define UNCHECKED __attribute__((no_sanitize("address", "thread", "undefined")))

/*
 * Any thread may overwrite an entry at any time. The seal is the rule mixed with its return
 * address, so an entry whose halves come from two writers matches nothing.
 */
static struct known_rule {
    _Atomic uint64_t rule, seal;
} known_rules[KNOWN_RULES];

/* Hashes of the frames that reach into another page of their stack, and have found it readable. */
static _Atomic uint64_t known_crossings[KNOWN_CROSSINGS];

struct registers {
    uintptr_t pc, sp, fp;
    uintptr_t readable; /* an address in the stack that is known to be readable */
};

union packed_rule {
    struct frame_rule rule;
    uint64_t bits;
};

NOINLINE static struct frame_rule learn_rule(struct known_rule *known, uintptr_t pc)
{
    union packed_rule packed = {.rule = {.kind = FRAME_UNUSUAL}};

    if (loader_never_unloads(pc - 1)) {
        loader_enter();
        packed.rule = QUIETLY(cfi_rule_at(pc));
        loader_leave();
    }
    poke(&known->rule, packed.bits);
    poke(&known->seal, packed.bits ^ pc);
    return packed.rule;
}

static inline struct frame_rule known_rule_at(uintptr_t pc)
{
    struct known_rule *const known = &known_rules[(pc ^ pc >> 12) % KNOWN_RULES];
    const union packed_rule packed = {.bits = peek(&known->rule)};

    return likely((packed.bits ^ peek(&known->seal)) == pc) ? packed.rule : learn_rule(known, pc);
}

/* The kernel is asked once for each function and place, since asking costs a system call. */
static inline bool may_cross_to(uintptr_t pc, uintptr_t address)
{
    const uint64_t hash = mix_bits(pc ^ address << 16);
    _Atomic uint64_t *const known = &known_crossings[hash % KNOWN_CROSSINGS];

    if (likely(peek(known) == hash))
        return true;
    if (!os_is_readable(address))
        return false;
    poke(known, hash);
    return true;
}

/* Gives 0 outside the stack, where a fibre's first frame or a wrong rule can lead. */
UNCHECKED static ALWAYS_INLINE uintptr_t read_stack(struct registers *at, uintptr_t address)
{
    if (unlikely((address ^ at->readable) >= SMALLEST_PAGE) && !may_cross_to(at->pc, address))
        return 0;
    at->readable = address;
    return *(const uintptr_t *)(address & ~(sizeof(uintptr_t) - 1));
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

/* Moves to the caller's frame by a rule that is not unusual. Returns false if there is none. */
UNCHECKED static ALWAYS_INLINE bool step_out(struct registers *at, struct frame_rule rule)
{
    if (rule.kind == FRAME_OUTERMOST)
        return false;
    at->sp = (likely(rule.kind == FRAME_FROM_SP) ? at->sp : at->fp) + rule.size;
    if (rule.fp_place)
        at->fp = read_stack(at, at->sp - rule.fp_place);
    at->pc = plain_address(read_stack(at, at->sp - rule.return_place));
    return at->pc;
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
    here.readable = here.sp;
    return here;
}

UNCHECKED size_t unwind_quickly(uintptr_t *frames, size_t most, const void *caller)
{
    struct registers at = registers_here();
    size_t depth = 0;

    lockdep_call_out();
    for (size_t skipped = 0; at.pc != (uintptr_t)caller; skipped++) {
        const struct frame_rule rule = known_rule_at(at.pc);

        if (skipped == MAX_SKIPPED_FRAMES || rule.kind == FRAME_UNUSUAL || !step_out(&at, rule))
            return unwind(frames, most, caller);
    }
    for (frames[depth++] = at.pc; depth < most; frames[depth++] = at.pc) {
        const struct frame_rule rule = known_rule_at(at.pc);

        if (unlikely(rule.kind == FRAME_UNUSUAL))
            return unwind(frames, most, caller);
        if (!step_out(&at, rule))
            break;
    }
    return depth;
}

/* The code that a signal handler returns to, and the interrupted address in the frame there. */
#ifdef __x86_64__
#define SIGNAL_RETURN_CODE 0x0f0000000fc0c748U
#define INTERRUPTED_PC(sp) ((const ucontext_t *)(sp))->uc_mcontext.gregs[REG_RIP]
#else
#define SIGNAL_RETURN_CODE 0xd4000001d2801168U
#define INTERRUPTED_PC(sp) ((const ucontext_t *)((sp) + sizeof(siginfo_t)))->uc_mcontext.pc
#endif

typedef uint64_t __attribute__((may_alias, aligned(1))) code_word;

static bool code_is_readable(uintptr_t pc)
{
    return loader_never_unloads(pc) ||
           (os_is_readable(pc) && os_is_readable(pc + sizeof(code_word)));
}

/* On aarch64 a signal frame keeps the stack pointer as it does any other register. */
static uintptr_t stack_pointer_of(struct _Unwind_Context *context, bool interrupted)
{
#ifdef __aarch64__
    if (interrupted)
        return _Unwind_GetGR(context, REGISTER_SP);
#endif
    (void)interrupted;
    return _Unwind_GetCFA(context);
}

/*
 * The compiler's unwinder trusts the stack. It loads each return address without a check, and if it
 * has no rule for that address it reads the code there, in search of a signal frame. So this takes
 * the next step first, and checks both reads.
 */
UNCHECKED static bool next_step_is_safe(struct _Unwind_Context *context, uintptr_t pc, uintptr_t sp)
{
    const struct frame_rule rule = cfi_rule_at(pc);
    struct registers at = {.pc = pc, .sp = sp, .readable = (uintptr_t)context};

    if (rule.kind == FRAME_UNUSUAL) /* a signal may have come from a jump to nowhere */
        return !code_is_readable(pc) || *(const code_word *)pc != SIGNAL_RETURN_CODE ||
               code_is_readable((uintptr_t)INTERRUPTED_PC(sp));
    if (rule.kind == FRAME_FROM_FP)
        at.fp = _Unwind_GetGR(context, REGISTER_FP);
    return step_out(&at, rule) && code_is_readable(at.pc);
}

struct walk {
    uintptr_t *frames;
    size_t depth, most, steps;
    const void *caller; /* NULL once its frame has been seen */
};

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument)
{
    struct walk *const walk = argument;
    int interrupted = 0;
    /* An interrupted instruction is stored as if it were a call. */
    const uintptr_t address = _Unwind_GetIPInfo(context, &interrupted) + (interrupted != 0);

    if (!address)
        return _URC_END_OF_STACK;
    if (address == (uintptr_t)walk->caller || (interrupted && walk->caller == UNWIND_FROM_SIGNAL)) {
        walk->caller = NULL;
        walk->depth = 0;
    }
    if (walk->depth < walk->most)
        walk->frames[walk->depth++] = address;
    const bool wants_more =
        walk->depth < walk->most || (walk->caller && walk->steps < MAX_SKIPPED_FRAMES);
    walk->steps++;
    if (wants_more && next_step_is_safe(context, address, stack_pointer_of(context, interrupted)))
        return _URC_NO_REASON;
    return _URC_END_OF_STACK;
}

/* backtrace() would load the unwinder on first use, and that allocates. */
/* NOLINTNEXTLINE(readability-non-const-parameter): add_frame() writes there */
size_t unwind(uintptr_t *frames, size_t most, const void *caller)
{
    struct walk walk = {.frames = frames, .most = most, .caller = caller};

    loader_enter();
    QUIETLY(_Unwind_Backtrace(add_frame, &walk));
    loader_leave();
    return walk.depth;
}
