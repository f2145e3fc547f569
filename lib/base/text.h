/* SPDX-License-Identifier: MIT */
/* Writes text to a buffer or a descriptor, without allocating. */
#ifndef BASE_TEXT_H
#define BASE_TEXT_H

#include "base/tools.h"

#include <stdarg.h>

struct text {
    char *buffer;
    size_t size, used;
    size_t length; /* of all that was written, whether it fitted or not */
    int fd;        /* where a full buffer goes; with -1 the rest is dropped */
    int error;     /* the first one, as a negative errno */
};

/* Where a string of the user's is to stand. In each, bytes that would not be text become \xNN. */
enum quoting {
    QUOTE_PLAIN, /* for people */
    QUOTE_WORD,  /* one short ASCII word */
    QUOTE_JSON,  /* inside a JSON string */
    QUOTE_LABEL, /* inside a Prometheus label */
};

static inline struct text text_open(char *buffer, size_t size, int fd)
{
    return (struct text){.buffer = buffer, .size = size, .fd = fd};
}

void text_put(struct text *text, const char *bytes, size_t count);
void text_add(struct text *text, const char *string);
/* For the library's own short pieces. The user's strings go through text_quote(). */
void text_printf(struct text *text, const char *format, ...) PRINTF(2, 3);
void text_vprintf(struct text *text, const char *format, va_list arguments) PRINTF(2, 0);
void text_quote(struct text *text, const char *string, enum quoting quoting);

/* Flushes, or terminates the buffer. Returns 0 or a negative errno: -ENOSPC if it was too small. */
int text_close(struct text *text);

/* Writes all of it. Returns 0 or a negative errno. */
int write_all(int fd, const char *bytes, size_t count);

#endif
