/* SPDX-License-Identifier: MIT */
#include "os/pressure.h"

#include "base/log.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/vfs.h>
#include <unistd.h>

/* Some task has waited for memory for 200 ms out of 2 s, the shortest window open to any user. */
#define DEFAULT_TRIGGER "some 200000 2000000"
#define CGROUP_ROOT "/sys/fs/cgroup"

static struct {
    char path[PATH_MAX];
    char trigger[256];
    size_t trigger_bytes;
    const char *problem; /* with the environment */
} wanted;

/* A daemon may close every descriptor and use the numbers again, so each is known by its file too.
 */
struct descriptor {
    atomic_int fd;
    struct stat file;
};

static struct descriptor source = {.fd = -1}, waker = {.fd = -1};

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

static void find_own_cgroup(struct text *path)
{
    char lines[2 * PATH_MAX] = "\n";
    const int fd = open("/proc/self/cgroup", O_RDONLY | O_CLOEXEC);
    const bool was_read = fd >= 0 && read(fd, lines + 1, sizeof(lines) - 2) > 0;
    const char *const line = was_read ? strstr(lines, "\n0::") : NULL;

    if (fd >= 0)
        close(fd);
    text_add(path, CGROUP_ROOT);
    if (line)
        text_put(path, line + 4, strcspn(line + 4, "\n"));
    else
        wanted.problem = "the process is in no cgroup of version 2";
    text_add(path, "/memory.pressure");
    wanted.trigger_bytes = sizeof(DEFAULT_TRIGGER);
    memcpy(wanted.trigger, DEFAULT_TRIGGER, sizeof(DEFAULT_TRIGGER));
}

void pressure_init(void)
{
    const char *const watch = secure_getenv("MEMORY_PRESSURE_WATCH");
    const char *const trigger = secure_getenv("MEMORY_PRESSURE_WRITE");
    struct text path = text_open(wanted.path, sizeof(wanted.path), -1);

    if (!watch || !watch[0])
        find_own_cgroup(&path);
    else
        text_add(&path, watch);
    if (text_close(&path) != 0 || wanted.path[0] != '/')
        wanted.problem = "it is not an absolute path";
    else if (watch && watch[0] && trigger && !decode_base64(trigger))
        wanted.problem = "MEMORY_PRESSURE_WRITE is not a short text in Base64";
}

static void warn(const char *problem)
{
    static atomic_bool warned;
    char buffer[1024], reason[128];
    struct text message = text_open(buffer, sizeof(buffer), -1);

    if (atomic_exchange(&warned, true))
        return;
    problem = problem ? problem : strerror_r(errno, reason, sizeof(reason));
    log_begin(&message, NULL);
    text_add(&message, "cannot watch memory pressure at \"");
    text_quote(&message, wanted.path, QUOTE_PLAIN);
    text_printf(&message, "\": %s\n", problem);
    log_send(&message, KMEM_LOG_WARNING);
}

static bool adopt(struct descriptor *descriptor, int fd)
{
    descriptor->fd = fd;
    return fd >= 0 && fstat(fd, &descriptor->file) == 0;
}

static bool is_still_ours(const struct descriptor *descriptor)
{
    struct stat now;

    return descriptor->fd >= 0 && fstat(descriptor->fd, &now) == 0 &&
           now.st_dev == descriptor->file.st_dev && now.st_ino == descriptor->file.st_ino;
}

static bool connect_source(void)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    errno = ENAMETOOLONG;
    if (strlen(wanted.path) >= sizeof(address.sun_path))
        return false;
    memcpy(address.sun_path, wanted.path, strlen(wanted.path));
    return adopt(&source, socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) &&
           connect(source.fd, (const struct sockaddr *)&address, sizeof(address)) == 0;
}

/* Any other regular file would be overwritten, and never give notice. */
static bool is_kernel_file(void)
{
    struct statfs system;

    return statfs(wanted.path, &system) == 0 &&
           (system.f_type == CGROUP2_SUPER_MAGIC || system.f_type == PROC_SUPER_MAGIC);
}

/* Sets `*problem`, or else errno, if it fails. */
static bool open_source(const char **problem)
{
    struct stat file;

    if (*problem || stat(wanted.path, &file) != 0)
        return false;
    if (S_ISREG(file.st_mode) ? !is_kernel_file()
                              : !S_ISFIFO(file.st_mode) && !S_ISSOCK(file.st_mode)) {
        *problem = "it is not a pressure file, a FIFO or a socket";
        return false;
    }
    if (S_ISREG(file.st_mode) && !wanted.trigger_bytes) {
        wanted.trigger_bytes = sizeof(DEFAULT_TRIGGER);
        memcpy(wanted.trigger, DEFAULT_TRIGGER, sizeof(DEFAULT_TRIGGER));
    }
    if (S_ISSOCK(file.st_mode))
        return connect_source() &&
               send(source.fd, wanted.trigger, wanted.trigger_bytes, MSG_NOSIGNAL) >= 0;
    return adopt(&source, open(wanted.path, O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)) &&
           (!wanted.trigger_bytes || write(source.fd, wanted.trigger, wanted.trigger_bytes) >= 0);
}

bool pressure_open(void)
{
    const char *problem = wanted.problem;

    if (strcmp(wanted.path, "/dev/null") == 0)
        return false;
    if (open_source(&problem) &&
        (is_still_ours(&waker) || adopt(&waker, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK))))
        return true;
    warn(problem);
    pressure_close();
    return false;
}

void pressure_close(void)
{
    if (is_still_ours(&source))
        close(source.fd);
    source.fd = -1;
}

/* A pressure file must not be read. From the others, what came means nothing but that it came. */
static bool take_notice(const struct pollfd *polled)
{
    char ignored[4096];

    if (S_ISREG(source.file.st_mode))
        return !(polled->revents & (POLLERR | POLLHUP | POLLNVAL));
    const ssize_t length = read(source.fd, ignored, sizeof(ignored));
    return length > 0 || (length < 0 && errno == EAGAIN);
}

enum pressure_event pressure_wait(uint64_t timeout_ms)
{
    struct pollfd polled[] = {{source.fd, S_ISREG(source.file.st_mode) ? POLLPRI : POLLIN, 0},
                              {waker.fd, POLLIN, 0}};
    eventfd_t count;

    if (poll(polled, ARRAY_SIZE(polled), (int)min_size(timeout_ms, INT_MAX)) <= 0)
        return PRESSURE_NONE;
    if (!is_still_ours(&source) || !is_still_ours(&waker) ||
        (polled[0].revents && !take_notice(&polled[0]))) {
        warn("it has been closed");
        pressure_close();
        return PRESSURE_LOST;
    }
    if (polled[1].revents)
        eventfd_read(waker.fd, &count);
    return polled[0].revents ? PRESSURE_FELT : PRESSURE_NONE;
}

void pressure_interrupt(void)
{
    const int saved_errno = errno, cancel_state = cancel_disable();

    if (source.fd >= 0 && is_still_ours(&waker))
        eventfd_write(waker.fd, 1);
    cancel_restore(cancel_state);
    errno = saved_errno;
}
