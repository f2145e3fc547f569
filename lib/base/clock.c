/* SPDX-License-Identifier: MIT */
#include "base/clock.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

uint64_t clock_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

uint64_t clock_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* Called by number, because nanosleep() is a cancellation point. */
void sleep_us(unsigned microseconds)
{
    const struct timespec time = {microseconds / 1000000, (long)(microseconds % 1000000) * 1000};

    QUIETLY(syscall(SYS_nanosleep, &time, NULL));
}

void futex_wait(atomic_uint *word, unsigned value, uint64_t timeout_ms)
{
    const struct timespec timeout = {(time_t)(timeout_ms / 1000),
                                     (long)(timeout_ms % 1000) * 1000000};

    QUIETLY(syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, value,
                    timeout_ms == WAIT_FOREVER ? NULL : &timeout));
}

void futex_wake(atomic_uint *word)
{
    QUIETLY(syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1));
}
