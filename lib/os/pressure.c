/* SPDX-License-Identifier: MIT */
#include "os/pressure.h"

#include "base/log.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/vfs.h>
#include <unistd.h>

/* Some task has waited for memory for 200 ms out of 2 s, the shortest window open to any user. */
#define DEFAULT_TRIGGER "some 200000 2000000"
/* This signal is never sent, because the descriptor is not O_ASYNC. */
#define MARK SIGSTKFLT

static struct {
    char path[PATH_MAX]; /* empty for the default */
    char trigger[256];
    size_t trigger_bytes;
    const char *problem; /* with the environment */
} wanted;

/*
 * A daemon may close every descriptor and use the number again, even for the same file. So the
 * source is recognised by its inode, and by a mark that F_SETSIG leaves on the open file.
 */
static struct {
    int fd;
    struct stat file;
} source = {.fd = -1};

static bool decode_base64(const char *text)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    unsigned bits = 0, count = 0;

    for (; *text; text++) {
        const char *const digit = strchr(digits, *text);

        if (strchr("= \t\r\n", *text))
            continue;
        if (!digit || wanted.trigger_bytes == sizeof(wanted.trigger))
            return false;
        bits = bits << 6 | (unsigned)(digit - digits);
        if ((count += 6) >= 8)
            wanted.trigger[wanted.trigger_bytes++] = (char)(bits >> (count -= 8));
    }
    return count < 6;
}

void pressure_init(void)
{
    const char *const watch = secure_getenv("MEMORY_PRESSURE_WATCH");
    const char *const trigger = secure_getenv("MEMORY_PRESSURE_WRITE");
    struct text path = text_open(wanted.path, sizeof(wanted.path), -1);

    if (!watch || !watch[0])
        return;
    text_add(&path, watch);
    if (text_close(&path) != 0 || watch[0] != '/')
        wanted.problem = "it is not an absolute path";
    else if (trigger && !decode_base64(trigger))
        wanted.problem = "MEMORY_PRESSURE_WRITE is not a short text in Base64";
}

static void warn(const char *path, const char *problem)
{
    static atomic_bool warned;
    char buffer[1024];
    struct text message = text_open(buffer, sizeof(buffer), -1);

    if (atomic_exchange(&warned, true))
        return;
    log_begin(&message, NULL);
    text_add(&message, "cannot watch memory pressure at \"");
    text_quote(&message, path, QUOTE_PLAIN);
    text_printf(&message, "\": %s\n", problem);
    log_send(&message, KMEM_LOG_WARNING);
}

static const char *last_error(void)
{
    return strerrordesc_np(errno);
}

/* It leaves the numbers 0 to 2 free, since a daemon expects its next open() to return them. */
static bool adopt(int fd)
{
    source.fd = fd;
    if (fd >= 0 && fd <= STDERR_FILENO) {
        source.fd = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        close(fd);
    }
    return source.fd >= 0 && fstat(source.fd, &source.file) == 0 &&
           fcntl(source.fd, F_SETSIG, MARK) == 0;
}

static bool is_still_ours(void)
{
    struct stat now;

    return pressure_is_open() && fstat(source.fd, &now) == 0 && now.st_dev == source.file.st_dev &&
           now.st_ino == source.file.st_ino && fcntl(source.fd, F_GETSIG) == MARK;
}

static bool open_socket(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    errno = ENAMETOOLONG;
    if (strlen(path) >= sizeof(address.sun_path))
        return false;
    memcpy(address.sun_path, path, strlen(path));
    return adopt(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) &&
           connect(source.fd, (const struct sockaddr *)&address, sizeof(address)) == 0 &&
           send(source.fd, wanted.trigger, wanted.trigger_bytes, MSG_NOSIGNAL) >= 0;
}

static bool open_file(const char *path)
{
    if (!adopt(open(path, O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)))
        return false;
    if (wanted.trigger_bytes)
        return write(source.fd, wanted.trigger, wanted.trigger_bytes) >= 0;
    return S_ISFIFO(source.file.st_mode) ||
           write(source.fd, DEFAULT_TRIGGER, sizeof(DEFAULT_TRIGGER)) >= 0;
}

/* The trigger would overwrite any other regular file. */
static bool is_kernel_file(const char *path, const struct stat *file)
{
    struct statfs system;

    return S_ISREG(file->st_mode) && statfs(path, &system) == 0 &&
           (system.f_type == CGROUP2_SUPER_MAGIC || system.f_type == PROC_SUPER_MAGIC);
}

/* Returns NULL, or the cause of the failure. */
static const char *open_source(const char *path)
{
    struct stat file;

    if (stat(path, &file) != 0)
        return last_error();
    if (!S_ISFIFO(file.st_mode) && !S_ISSOCK(file.st_mode) && !is_kernel_file(path, &file))
        return "it is not a pressure file, a FIFO or a socket";
    if (S_ISSOCK(file.st_mode) ? open_socket(path) : open_file(path))
        return NULL;
    const char *const problem = last_error();
    if (source.fd >= 0)
        close(source.fd);
    source.fd = -1;
    return problem;
}

static bool open_own_cgroup(void)
{
    char lines[PATH_MAX] = "\n", buffer[PATH_MAX];
    struct text path = text_open(buffer, sizeof(buffer), -1);
    const int fd = open("/proc/self/cgroup", O_RDONLY | O_CLOEXEC);
    const bool was_read = fd >= 0 && read(fd, lines + 1, sizeof(lines) - 2) > 0;
    const char *const line = was_read ? strstr(lines, "\n0::") : NULL;

    if (fd >= 0)
        close(fd);
    if (!line)
        return false;
    text_add(&path, "/sys/fs/cgroup");
    text_put(&path, line + 4, strcspn(line + 4, "\n"));
    text_add(&path, "/memory.pressure");
    return text_close(&path) == 0 && !open_source(buffer);
}

void pressure_open(void)
{
    const char *const path = wanted.path[0] ? wanted.path : "/proc/pressure/memory";

    if (strcmp(path, "/dev/null") == 0 || (!wanted.path[0] && open_own_cgroup()))
        return;
    const char *const problem = wanted.problem ?: open_source(path);
    if (problem)
        warn(path, problem);
}

void pressure_close(void)
{
    if (is_still_ours())
        close(source.fd);
    source.fd = -1;
}

bool pressure_is_open(void)
{
    return source.fd >= 0;
}

/* Discards a notice's bytes, which mean nothing. False if the source has been closed. */
static bool consume(const struct pollfd *polled)
{
    char ignored[4096];

    if (S_ISREG(source.file.st_mode))
        return !(polled->revents & (POLLERR | POLLHUP));
    const ssize_t length = read(source.fd, ignored, sizeof(ignored));
    return length > 0 || (length < 0 && errno == EAGAIN);
}

bool pressure_take_notice(void)
{
    if (pressure_is_open() && !is_still_ours()) { /* the program has closed it */
        source.fd = -1;
        pressure_open();
    }
    struct pollfd polled = {source.fd, S_ISREG(source.file.st_mode) ? POLLPRI : POLLIN, 0};
    if (poll(&polled, 1, 0) <= 0 || !is_still_ours())
        return false;
    if (consume(&polled))
        return true;
    warn(wanted.path[0] ? wanted.path : "memory.pressure", "it has been closed");
    pressure_close();
    return false;
}
