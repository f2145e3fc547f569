/* SPDX-License-Identifier: MIT */
/*
 * Reading the compiler's call frame information, the .eh_frame section. It says for each address
 * in a function where the frame ends and where the caller's registers were saved.
 */
#ifndef DEBUG_CFI_H
#define DEBUG_CFI_H

#include "base/tools.h"

/* DWARF's numbers for the registers. */
#ifdef __x86_64__
#define REGISTER_FP 6
#define REGISTER_SP 7
#else
#define REGISTER_FP 29
#define REGISTER_SP 31
#endif

enum frame_kind {
    FRAME_UNUSUAL, /* a signal frame, or any other that needs the compiler's unwinder */
    FRAME_OUTERMOST,
    FRAME_FROM_SP, /* the caller's stack pointer is this function's, plus `size` */
    FRAME_FROM_FP, /* it is this function's frame pointer, plus `size` */
};

/* The places are counted downward from the caller's stack pointer, in bytes. */
struct frame_rule {
    uint16_t kind; /* an enum frame_kind, so that a rule fits one word */
    uint16_t size;
    uint16_t return_place;
    uint16_t fp_place; /* 0 if the function leaves the frame pointer alone */
};

/* The rule for the function that a call returns to. Call loader_enter() first. */
struct frame_rule cfi_rule_at(uintptr_t return_address);

#endif
