/* SPDX-License-Identifier: MIT */
/* A seccomp filter shows each call to a thread of this process, which counts it and lets it go. */
#include "harness/fences.h"

#include "harness/support.h"
#include "harness/team.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/membarrier.h>
#include <linux/seccomp.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_size_t calls;
static int listener;

static void *count_calls(void *unused)
{
    (void)unused;
    for (;;) {
        struct seccomp_notif call = {0};

        if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0) {
            if (errno != EINTR && errno != ENOENT)
                fail("cannot count membarrier(): %s", strerror(errno));
            continue;
        }
        struct seccomp_notif_resp answer = {.id = call.id,
                                            .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};

        calls++;
        (void)ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &answer); /* a signal may have ended it */
    }
}

bool fences_start_counting(void)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_membarrier, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog filter = {sizeof(code) / sizeof(*code), code};
    const unsigned long flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_TSYNC |
                                SECCOMP_FILTER_FLAG_TSYNC_ESRCH;

    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0)
        return false;
    listener = (int)syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &filter);
    if (listener < 0)
        return false;
    pthread_detach(thread_start(count_calls, NULL));
    (void)syscall(SYS_membarrier, MEMBARRIER_CMD_QUERY, 0, 0);
    return calls > 0;
}

size_t fences_counted(void)
{
    return calls;
}
