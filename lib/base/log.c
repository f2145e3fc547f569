/* SPDX-License-Identifier: MIT */
#include "base/log.h"

#include "base/clock.h"
#include "base/lockdep.h"
#include "base/stderr.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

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

static void deliver(enum kmem_log_level level, const char *message)
{
    kmem_log_fn *const log = sink;
    const int saved_errno = errno, cancel_state = call_out_begin();

    if (log)
        log(level, message, sink_context);
    else
        stderr_write(message);
    call_out_end(cancel_state);
    errno = saved_errno;
}

/* The level is stored in the byte after the message's terminator. */
static void deliver_later(const void *message)
{
    const char *const text = message;

    deliver((enum kmem_log_level)text[strlen(text) + 1], text);
}

void log_send(struct text *message, enum kmem_log_level level)
{
    const size_t length = min_size(message->used, message->size - 2);

    if (length < message->length)
        message->buffer[length - 1] = '\n';
    message->buffer[length] = '\0';
    message->buffer[length + 1] = (char)level;
    if (!lock_put_off(deliver_later, message->buffer, length + 2))
        deliver(level, message->buffer);
}

static void abort_now(const void *unused)
{
    (void)unused;
    lockdep_call_out();
    abort();
}

void log_abort(void)
{
    if (!lock_put_off(abort_now, NULL, 0))
        abort_now(NULL);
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
