/* SPDX-License-Identifier: MIT */
/* System calls. None of them changes errno, so that no free does. */
#ifndef SYS_OS_H
#define SYS_OS_H

#include "sys/base.h"

#include <pthread.h>

extern size_t page_size;
extern unsigned page_shift;

void os_init(void);

/*
 * Zeroed memory on small pages, at `hint` if that is free. NULL when the address space or the
 * commit limit is used up.
 */
#define os_map(bytes, align, hint) os_map_for(__func__, bytes, align, hint)
void *os_map_for(const char *site, size_t bytes, size_t align, uintptr_t hint);
void os_unmap(void *start, size_t bytes);

/* Gives the whole pages in a range back. Fails if the program has locked them. */
bool os_purge(void *start, size_t bytes);
/* Advice only: kernels without transparent huge pages refuse it. */
void os_use_huge_pages(void *start, size_t bytes, bool use);
/* False if the administrator has switched them off. */
bool os_has_huge_pages(void);
/* Moves a range that may use huge pages onto them now. Before Linux 6.1, khugepaged will. */
void os_collapse(void *start, size_t bytes);
/* Fails over RLIMIT_MEMLOCK. */
bool os_pin(void *start, size_t bytes);
void os_unpin(void *start, size_t bytes);

/* Sleeps while `*word` is `value`, at most `timeout_ms`. May return early. */
#define OS_FOREVER UINT64_MAX
void os_wait(atomic_uint *word, unsigned value, uint64_t timeout_ms);
void os_wake(atomic_uint *word);
void os_sleep_us(unsigned microseconds);

/* Monotonic. The first is cheap, and as coarse as the kernel's tick. */
uint64_t os_now_ms(void);
uint64_t os_now_ns(void);

/* Another thread may have read the clock later than `now_ms`. */
static inline bool has_aged(uint64_t since_ms, uint64_t now_ms, uint64_t age_ms)
{
    return age_ms == 0 || (now_ms > since_ms && now_ms - since_ms >= age_ms);
}

uint64_t os_random(void);

/* RAM and swap together. */
size_t os_memory_bytes(void);

/* No call of the library is a cancellation point, whatever the callbacks that it runs do. */
static inline int os_cancel_disable(void)
{
    int state;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return state;
}

static inline void os_cancel_restore(int state)
{
    pthread_setcancelstate(state, NULL);
}

/* A library thread, with all signals blocked. Returns 0 or a negative errno. */
int os_thread_start(pthread_t *thread, void *(*run)(void *), const char *name);
/* How many threads the process has, or 0 if /proc does not say. */
size_t os_thread_count(void);

#endif
