/* SPDX-License-Identifier: MIT */
/* What a module that reads under liburcu offers, under the name "reader". */
#ifndef PROGRAMS_READER_H
#define PROGRAMS_READER_H

#include <stddef.h>

struct reader {
    void (*synchronize)(void); /* tells which copy of the flavour it is bound to */
    void (*enter)(void *unused), (*leave)(void *unused);
    void (*defer)(void);
    size_t (*waiting)(void);
    int (*name_flavor)(void);
};

#endif
