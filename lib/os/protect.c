/* SPDX-License-Identifier: MIT */
#include "os/protect.h"

#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

static access_handler *_Atomic library_handler;
static struct sigaction earlier;
static atomic_bool earlier_is_spent; /* it asked for SA_RESETHAND, and has run */

void *os_reserve(size_t bytes, uintptr_t hint)
{
    void *const start = QUIETLY(
        mmap((void *)hint, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));

    return start == MAP_FAILED ? NULL : start;
}

bool os_open_pages(void *start, size_t bytes)
{
    return QUIETLY(mprotect(start, bytes, PROT_READ | PROT_WRITE)) == 0;
}

void os_close_pages(void *start, size_t bytes)
{
    QUIETLY(mprotect(start, bytes, PROT_NONE));
    QUIETLY(madvise(start, bytes, MADV_DONTNEED));
}

/* This operation compares the word with a value, and then wakes and moves no waiter at all. */
bool os_is_readable(uintptr_t address)
{
    const uintptr_t word = address & ~(sizeof(uint32_t) - 1);

    return QUIETLY(syscall(SYS_futex, word, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, word, 0) >= 0 ||
                   errno != EFAULT);
}

#ifdef __x86_64__

#define PAGE_FAULT_BY_WRITE 2

static enum access_kind kind_of_access(const mcontext_t *machine)
{
    return machine->gregs[REG_ERR] & PAGE_FAULT_BY_WRITE ? ACCESS_WRITE : ACCESS_READ;
}

#else

#define SYNDROME_RECORD 0x45535201
#define SYNDROME_WRITE 0x40

/* The kernel leaves a list of records behind the registers. One may have the fault's syndrome. */
static enum access_kind kind_of_access(const mcontext_t *machine)
{
    struct {
        uint32_t magic, bytes;
        uint64_t value;
    } record;

    for (size_t at = 0; at + sizeof(record) <= sizeof(machine->__reserved); at += record.bytes) {
        memcpy(&record, machine->__reserved + at, sizeof(record));
        if (record.magic == SYNDROME_RECORD)
            return record.value & SYNDROME_WRITE ? ACCESS_WRITE : ACCESS_READ;
        if (!record.bytes)
            break;
    }
    return ACCESS_UNKNOWN;
}

#endif

static void pass_on(int number, siginfo_t *info, void *context)
{
    const bool was_sent = info->si_code <= 0;
    const bool is_spent =
        ((unsigned)earlier.sa_flags & SA_RESETHAND) && atomic_exchange(&earlier_is_spent, true);

    if (earlier.sa_handler == SIG_IGN && was_sent)
        return;
    if (is_spent || earlier.sa_handler == SIG_DFL || earlier.sa_handler == SIG_IGN) {
        /* A real fault comes again at the same instruction, so a core shows that place. */
        sigaction(number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
        if (was_sent)
            raise(number);
    } else if (earlier.sa_flags & SA_SIGINFO) {
        earlier.sa_sigaction(number, info, context);
    } else {
        earlier.sa_handler(number);
    }
}

static void on_signal(int number, siginfo_t *info, void *context)
{
    const enum access_kind kind = kind_of_access(&((const ucontext_t *)context)->uc_mcontext);

    if (info->si_code != SEGV_ACCERR || !QUIETLY(library_handler(info->si_addr, kind)))
        pass_on(number, info, context);
}

/* It installs the handler only once. A second time, it could form a loop with a later handler. */
int os_catch_bad_accesses(access_handler *handler)
{
    if (atomic_exchange(&library_handler, handler))
        return 0;
    const int saved_errno = errno;
    int error = sigaction(SIGSEGV, NULL, &earlier) == 0 ? 0 : -errno;
    /* The earlier handler must find the mask and the stack that it asked for. */
    const struct sigaction ours = {
        .sa_sigaction = on_signal,
        .sa_mask = earlier.sa_mask,
        .sa_flags = SA_SIGINFO | (earlier.sa_flags & (SA_ONSTACK | SA_NODEFER | SA_RESTART)),
    };
    if (!error && sigaction(SIGSEGV, &ours, NULL) != 0)
        error = -errno;
    if (error)
        library_handler = NULL;
    errno = saved_errno;
    return error;
}
