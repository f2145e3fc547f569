/* SPDX-License-Identifier: MIT */
#include "os/process.h"

#include "base/clock.h"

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

bool os_root_has_changed(void)
{
    static _Atomic uint64_t last;
    struct stat root;

    if (QUIETLY(stat("/", &root)) != 0)
        return false;
    const uint64_t now = mix_bits(root.st_dev) ^ root.st_ino, before = atomic_exchange(&last, now);
    return before && before != now;
}
