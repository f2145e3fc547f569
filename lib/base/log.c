/* SPDX-License-Identifier: MIT */
#include "base/log.h"

#include "base/clock.h"
#include "base/lockdep.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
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

/* Set if the process was given a Unix socket as stderr, as it is for systemd's journal. */
static ino_t inherited_socket;

/* A network socket is a client's even then, because inetd starts its servers that way. */
__attribute__((constructor(101))) static void note_inherited_socket(void)
{
    const int saved_errno = errno;
    struct stat file;
    int domain = AF_UNSPEC;

    if (fstat(STDERR_FILENO, &file) == 0 && S_ISSOCK(file.st_mode) &&
        getsockopt(STDERR_FILENO, SOL_SOCKET, SO_DOMAIN, &domain, &(socklen_t){sizeof(int)}) == 0 &&
        domain == AF_UNIX)
        inherited_socket = file.st_ino;
    errno = saved_errno;
}

/* dup2() clears FD_CLOEXEC, so a descriptor with that flag probably got the number by chance. */
static bool is_meant_for_messages(void)
{
    struct stat file;

    if (fstat(STDERR_FILENO, &file) != 0)
        return errno != EBADF; /* a seccomp filter should not silence the report of a fault */
    if (S_ISSOCK(file.st_mode))
        return file.st_ino == inherited_socket;
    if (fcntl(STDERR_FILENO, F_GETFD) != FD_CLOEXEC)
        return S_ISREG(file.st_mode) || S_ISFIFO(file.st_mode) || S_ISCHR(file.st_mode);
    const int flags = fcntl(STDERR_FILENO, F_GETFL);
    return isatty(STDERR_FILENO) ||
           (S_ISREG(file.st_mode) && ((flags & O_ACCMODE) == O_WRONLY || (flags & O_APPEND)));
}

/* Discards the signal that a failed write has raised, unless the program had one pending before. */
static void discard_signal(int signal, const sigset_t *pending_before)
{
    sigset_t raised;

    sigemptyset(&raised);
    sigaddset(&raised, signal);
    if (!sigismember(pending_before, signal))
        sigtimedwait(&raised, NULL, &(struct timespec){0});
}

/*
 * The default log. It drops the message if descriptor 2 seems to have another use, as it may in a
 * daemon that has closed it. A failed write raises no signal. Async-signal-safe.
 */
static void stderr_write(const char *message)
{
    sigset_t harmful, mask, pending;

    if (!is_meant_for_messages())
        return;
    sigemptyset(&harmful);
    sigaddset(&harmful, SIGPIPE);
    sigaddset(&harmful, SIGXFSZ);
    sigaddset(&harmful, SIGTTOU); /* a terminal does not raise it while it is blocked */
    pthread_sigmask(SIG_BLOCK, &harmful, &mask);
    sigpending(&pending);
    const int error = write_all(STDERR_FILENO, message, strlen(message));
    if (error == -EPIPE || error == -EFBIG)
        discard_signal(error == -EPIPE ? SIGPIPE : SIGXFSZ, &pending);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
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
