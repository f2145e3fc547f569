/* SPDX-License-Identifier: MIT */
#include "base/lock.h"

/* A few microseconds: longer than any common hold, shorter than a sleep and a wake. */
#define SPINS 100

static void relax(void)
{
#ifdef __x86_64__
    __builtin_ia32_pause();
#else
    __asm__ volatile("isb");
#endif
}

void lock_wait(struct lock *lock)
{
    for (unsigned spin = 0; spin < SPINS; spin++) {
        relax();
        if (peek(&lock->state) == LOCK_FREE && lock_try(lock))
            return;
    }
    /* Pairs with lock_release(). */
    while (atomic_exchange_explicit(&lock->state, LOCK_WANTED, memory_order_acquire) != LOCK_FREE)
        futex_wait(&lock->state, LOCK_WANTED, WAIT_FOREVER);
    sanitizer_acquire(lock);
}

void wait_for_zero(const atomic_long *users)
{
    while (*users > 0)
        sleep_us(50);
}
