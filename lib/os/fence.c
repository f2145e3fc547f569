/* SPDX-License-Identifier: MIT */
#include "os/fence.h"

#include <linux/membarrier.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_bool refused;
static _Atomic uint64_t begun, completed; /* fences are numbered; these are the latest */

static bool membarrier(int command)
{
    return syscall(SYS_membarrier, command, 0, 0) == 0;
}

void fence_init(void)
{
    poke(&refused, !membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) ||
                       !membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED));
}

bool fence_is_cheap(void)
{
    return !peek(&refused);
}

/*
 * For a seccomp filter that arrives after start-up. A context switch is a barrier, so once this
 * thread has run on every CPU, every other thread has passed one. EINVAL means a CPU that is
 * offline or outside the process's cpuset.
 */
static bool visit_every_cpu(void)
{
    cpu_set_t before, one;
    size_t visited = 0;
    bool complete = true;

    CPU_ZERO(&before);
    /* Called by number, for the size of the kernel's own mask. */
    const long mask_bytes = syscall(SYS_sched_getaffinity, 0, sizeof(before), &before);
    if (mask_bytes <= 0)
        return false;
    for (size_t cpu = 0; complete && cpu < (size_t)mask_bytes * 8; cpu++) {
        CPU_ZERO(&one);
        CPU_SET(cpu, &one);
        if (sched_setaffinity(0, sizeof(one), &one) == 0)
            visited++;
        else
            complete = errno == EINVAL;
    }
    sched_setaffinity(0, sizeof(before), &before);
    return complete && visited > 0;
}

uint64_t fence_ticket(void)
{
    return atomic_fetch_add(&begun, 0); /* a write, so that the caller's stores come before it */
}

bool fence_has_passed(uint64_t ticket)
{
    return completed > ticket;
}

bool fence_all_threads(void)
{
    const int saved_errno = errno;
    const uint64_t number = ++begun;
    bool done = fence_is_cheap() && membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED);

    if (!done) {
        poke(&refused, true);
        done = visit_every_cpu();
    }
    for (uint64_t known = completed; done && known < number;)
        atomic_compare_exchange_weak(&completed, &known, number);
    errno = saved_errno;
    return done;
}
