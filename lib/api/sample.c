/* SPDX-License-Identifier: MIT */
/* The profile and guard pages. */
#include "debug/profile.h"
#include "runtime/background.h"
#include "runtime/init.h"
#include "sample/guard.h"
#include "sample/sampler.h"

#include <slub/debug.h>

/* Sampling needs the background thread, which calls sampler_tick(). */
static int start_ticks(void)
{
    background_wake();
    return background_is_running() ? 0 : background_set(true);
}

int kmem_set_profile(size_t mean_bytes)
{
    runtime_init();
    int error = sampler_set_profile(mean_bytes);
    if (!error && mean_bytes && (error = start_ticks()))
        sampler_set_profile(0);
    return error;
}

int kmem_profile_write(int fd)
{
    runtime_init();
    return fd < 0 ? -EBADF : profile_write(fd);
}

int kmem_set_guard(uint64_t milliseconds)
{
    runtime_init();
    int error = sampler_set_guard(milliseconds);
    if (!error && milliseconds && (error = start_ticks()))
        sampler_set_guard(0);
    return error;
}

bool kmem_guard_report(const void *address)
{
    return QUIETLY(guard_report(address, ACCESS_UNKNOWN));
}
