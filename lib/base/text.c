/* SPDX-License-Identifier: MIT */
#include "base/text.h"

#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* slabtop reads 128 bytes of a name, and takes any more for the next field. */
#define WORD_LENGTH 120

/* Called by number, because write() is a cancellation point and locks may be held. */
int write_all(int fd, const char *bytes, size_t count)
{
    const int saved_errno = errno;
    int error = 0;

    while (count > 0 && !error) {
        const long written = syscall(SYS_write, fd, bytes, count);

        if (written >= 0) {
            bytes += written;
            count -= (size_t)written;
        } else if (errno != EINTR) {
            error = -errno;
        }
    }
    errno = saved_errno;
    return error;
}

static void flush(struct text *text)
{
    if (!text->error)
        text->error = write_all(text->fd, text->buffer, text->used);
    text->used = 0;
}

void text_put(struct text *text, const char *bytes, size_t count)
{
    text->length += count;
    for (size_t i = 0; i < count; i++) {
        if (text->used + 1 >= text->size) {
            if (text->fd < 0)
                return;
            flush(text);
        }
        text->buffer[text->used++] = bytes[i];
    }
}

void text_add(struct text *text, const char *string)
{
    text_put(text, string, strlen(string));
}

void text_vprintf(struct text *text, const char *format, va_list arguments)
{
    char piece[256];
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): every caller starts it */
    const int length = vsnprintf(piece, sizeof(piece), format, arguments);

    if (length > 0)
        text_put(text, piece, min_size((size_t)length, sizeof(piece) - 1));
}

void text_printf(struct text *text, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(text, format, arguments);
    va_end(arguments);
}

/* The length of the printable UTF-8 character that `bytes` starts with, or 0. */
static size_t printable_length(const unsigned char *bytes)
{
    static const uint32_t smallest[] = {0, 0, 0xa0, 0x800, 0x10000};

    if (bytes[0] < 0x80)
        return bytes[0] >= ' ' && bytes[0] != 0x7f;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    const size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    uint32_t code = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    const bool surrogate = code >= 0xd800 && code < 0xe000;
    return code < smallest[length] || code > 0x10ffff || surrogate ? 0 : length;
}

void text_quote(struct text *text, const char *string, enum quoting quoting)
{
    const bool in_quotes = quoting == QUOTE_JSON || quoting == QUOTE_LABEL;
    const size_t start = text->length;

    while (*string && (quoting != QUOTE_WORD || text->length - start < WORD_LENGTH)) {
        const unsigned char byte = (unsigned char)*string;
        size_t length = printable_length((const unsigned char *)string);

        if (quoting == QUOTE_WORD && (byte == ' ' || byte == '#' || byte >= 0x80))
            length = 0;
        if (length) {
            if (in_quotes && (byte == '"' || byte == '\\'))
                text_add(text, "\\");
            text_put(text, string, length);
        } else if (quoting == QUOTE_JSON && byte < 0x80) {
            text_printf(text, "\\u%04x", byte);
        } else if (quoting == QUOTE_LABEL && byte == '\n') {
            text_add(text, "\\n");
        } else {
            text_printf(text, "%s\\x%02x", in_quotes ? "\\" : "", byte);
        }
        string += max_size(length, 1);
    }
}

int text_close(struct text *text)
{
    if (text->fd >= 0) {
        flush(text);
        return text->error;
    }
    if (text->size)
        text->buffer[text->used] = '\0';
    return text->length < text->size ? 0 : -ENOSPC;
}
