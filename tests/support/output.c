/* SPDX-License-Identifier: MIT */
/* Catching what is written to a descriptor, and judging text. */
#include "support/output.h"

#include <stdarg.h>
#include <sys/mman.h>
#include <unistd.h>

/* Not from malloc, so that there is nothing to free. */
static char *make_text(size_t length)
{
    return (char *)make_array(length / sizeof(void *));
}

int output_open(void)
{
    const int fd = memfd_create("output", 0);

    require(fd >= 0);
    return fd;
}

const char *output_close(int fd)
{
    const off_t length = lseek(fd, 0, SEEK_END);

    require(length >= 0);
    char *const text = make_text((size_t)length);
    require(pread(fd, text, (size_t)length, 0) == length);
    close(fd);
    return text;
}

const char *formatted(const char *format, ...)
{
    const int fd = output_open();
    va_list arguments;

    va_start(arguments, format);
    require(vdprintf(fd, format, arguments) >= 0);
    va_end(arguments);
    return output_close(fd);
}

size_t count_of(const char *text, const char *part)
{
    size_t count = 0;

    for (; (text = strstr(text, part)); text += strlen(part))
        count++;
    return count;
}
