/* SPDX-License-Identifier: MIT */
/* From an address in code to its file and its function, without malloc. */
#ifndef DEBUG_SYMBOLS_H
#define DEBUG_SYMBOLS_H

#include "base/text.h"

/* Writes "/path/to/file 0x1234", which suits `addr2line -e`, or "? 0x1234" if it is in no file. */
void symbols_print_place(struct text *text, uintptr_t address);

/* Writes the function's name from the file's symbol table, or "?" if it has none. */
void symbols_print_function(struct text *text, uintptr_t address);

#endif
