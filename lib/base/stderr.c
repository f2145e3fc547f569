/* SPDX-License-Identifier: MIT */
#include "base/stderr.h"

#include "base/text.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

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

void stderr_write(const char *message)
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
