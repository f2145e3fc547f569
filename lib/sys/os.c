/* SPDX-License-Identifier: MIT */
#include "sys/os.h"

#include "sys/testpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <time.h>
#include <unistd.h>

#define ADVICE_COLLAPSE 25 /* younger than some C libraries' headers */

size_t page_size;
unsigned page_shift;

#ifdef SLUB_TESTING
void (*testpoint_pause)(enum pause_point point);
bool (*testpoint_fail_map)(const char *site);
#endif

#define QUIETLY(call)                                                                              \
    __extension__({                                                                                \
        const int saved_errno = errno;                                                             \
        __auto_type result = (call);                                                               \
        errno = saved_errno;                                                                       \
        result;                                                                                    \
    })

void os_init(void)
{
    page_size = (size_t)sysconf(_SC_PAGESIZE);
    page_shift = ceil_log2(page_size);
}

static char *map_at(uintptr_t hint, size_t bytes)
{
    char *const start = QUIETLY(
        mmap((void *)hint, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

    return start == MAP_FAILED ? NULL : start;
}

/* Keeps the highest aligned part: mappings grow downward, so it joins the one made before. */
static char *map_aligned(size_t bytes, size_t align)
{
    const size_t slack = align - page_size;
    char *const start = map_at(0, bytes + slack);

    if (!start)
        return NULL;
    const size_t before = (((uintptr_t)start + slack) & ~(align - 1)) - (uintptr_t)start;
    os_unmap(start, before);
    os_unmap(start + before + bytes, slack - before);
    return start + before;
}

void *os_map_for(const char *site, size_t bytes, size_t align, uintptr_t hint)
{
    if (MAP_FAILS(site))
        return NULL;
    bytes = align_up(bytes, page_size);
    char *start = map_at(hint, bytes);
    if (align > page_size && (uintptr_t)start % align != 0) {
        os_unmap(start, bytes);
        start = map_aligned(bytes, align);
    }
    if (start)
        os_use_huge_pages(start, bytes, false);
    return start;
}

void os_unmap(void *start, size_t bytes)
{
    if (bytes)
        QUIETLY(munmap(start, bytes));
}

static bool advise(void *start, size_t bytes, int advice)
{
    const uintptr_t first = align_up((uintptr_t)start, page_size);
    const uintptr_t end = ((uintptr_t)start + bytes) & ~(page_size - 1);

    return first >= end || QUIETLY(madvise((void *)first, end - first, advice)) == 0;
}

bool os_purge(void *start, size_t bytes)
{
    return advise(start, bytes, MADV_DONTNEED);
}

void os_use_huge_pages(void *start, size_t bytes, bool use)
{
    advise(start, bytes, use ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

bool os_has_huge_pages(void)
{
    char setting[64] = "";
    const int fd =
        QUIETLY(open("/sys/kernel/mm/transparent_hugepage/enabled", O_RDONLY | O_CLOEXEC));

    if (fd < 0)
        return false;
    const ssize_t length = QUIETLY(read(fd, setting, sizeof(setting) - 1));
    close(fd);
    return length > 0 && !strstr(setting, "[never]");
}

void os_collapse(void *start, size_t bytes)
{
    advise(start, bytes, ADVICE_COLLAPSE);
}

/* Called by number, because sanitizers replace mlock() with a function that does nothing. */
bool os_pin(void *start, size_t bytes)
{
    return QUIETLY(syscall(SYS_mlock, start, bytes)) == 0;
}

void os_unpin(void *start, size_t bytes)
{
    QUIETLY(syscall(SYS_munlock, start, bytes));
}

void os_wait(atomic_uint *word, unsigned value, uint64_t timeout_ms)
{
    const struct timespec timeout = {(time_t)(timeout_ms / 1000),
                                     (long)(timeout_ms % 1000) * 1000000};

    QUIETLY(syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, value,
                    timeout_ms == OS_FOREVER ? NULL : &timeout));
}

void os_wake(atomic_uint *word)
{
    QUIETLY(syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1));
}

/* Called by number, because nanosleep() is a cancellation point. */
void os_sleep_us(unsigned microseconds)
{
    const struct timespec time = {microseconds / 1000000, (long)(microseconds % 1000000) * 1000};

    QUIETLY(syscall(SYS_nanosleep, &time, NULL));
}

uint64_t os_now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

uint64_t os_now_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

uint64_t os_random(void)
{
    uint64_t bits = 0;

    if (QUIETLY(syscall(SYS_getrandom, &bits, sizeof(bits), GRND_NONBLOCK)) == sizeof(bits))
        return bits;
    /* Early in boot, or under seccomp: the time and address-space randomisation must do. */
    return mix_bits(os_now_ns() ^ mix_bits((uintptr_t)&bits));
}

size_t os_memory_bytes(void)
{
    struct sysinfo info;

    return QUIETLY(sysinfo(&info)) == 0 ? (info.totalram + info.totalswap) * info.mem_unit
                                        : SIZE_MAX;
}

int os_thread_start(pthread_t *thread, void *(*run)(void *), const char *name)
{
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int error = QUIETLY(pthread_create(thread, NULL, run, NULL));
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!error)
        QUIETLY(pthread_setname_np(*thread, name));
    return -error;
}

size_t os_thread_count(void)
{
    struct stat tasks;

    if (QUIETLY(stat("/proc/self/task", &tasks)) != 0 || tasks.st_nlink < 2)
        return 0;
    return tasks.st_nlink - 2;
}
