/* SPDX-License-Identifier: MIT */
#include "base/log.h"

#include "base/clock.h"

#include <errno.h>
#include <unistd.h>

static kmem_log_fn *_Atomic sink;
static void *_Atomic sink_context;

void kmem_set_log(kmem_log_fn *log, void *context)
{
    sink_context = context;
    sink = log;
}

void log_begin(struct text *message, const char *cache_name)
{
    text_add(message, "slub: ");
    if (cache_name) {
        text_add(message, "cache \"");
        text_quote(message, cache_name, QUOTE_PLAIN);
        text_add(message, "\": ");
    }
}

void log_send(struct text *message, enum kmem_log_level level)
{
    kmem_log_fn *const log = sink;
    const int saved_errno = errno;

    if (text_close(message) != 0)
        message->buffer[message->used - 1] = '\n';
    const int cancel_state = cancel_disable();
    if (log)
        log(level, message->buffer, sink_context);
    else
        write_all(STDERR_FILENO, message->buffer, message->used);
    cancel_restore(cancel_state);
    errno = saved_errno;
}

PRINTF(3, 0)
static void send_line(enum kmem_log_level level, const char *cache_name, const char *format,
                      va_list arguments)
{
    char buffer[1536];
    struct text message = text_open(buffer, sizeof(buffer), -1);

    log_begin(&message, cache_name);
    text_vprintf(&message, format, arguments);
    text_add(&message, "\n");
    log_send(&message, level);
}

void log_line(enum kmem_log_level level, const char *cache_name, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    send_line(level, cache_name, format, arguments);
    va_end(arguments);
}

int refuse(int error, const char *cache_name, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    send_line(KMEM_LOG_ERROR, cache_name, format, arguments);
    va_end(arguments);
    return -error;
}

bool log_is_due(_Atomic uint64_t *last_ms)
{
    const uint64_t now = clock_ms();
    uint64_t last = peek(last_ms);

    return (last == 0 || now >= last + 1000) && atomic_compare_exchange_strong(last_ms, &last, now);
}
