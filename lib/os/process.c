/* SPDX-License-Identifier: MIT */
#include "os/process.h"

#include "base/clock.h"

#include <signal.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <unistd.h>

uint64_t os_random(void)
{
    uint64_t bits = 0;

    if (QUIETLY(syscall(SYS_getrandom, &bits, sizeof(bits), GRND_NONBLOCK)) == sizeof(bits))
        return bits;
    /* Early in boot, or under seccomp: the time and address-space randomisation must do. */
    return mix_bits(clock_ns() ^ mix_bits((uintptr_t)&bits));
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
