/* SPDX-License-Identifier: MIT */
#include "base/lock.h"

#include "base/lockdep.h"

#include <string.h>
#include <sys/mman.h>

/*
 * About 20 microseconds, which outlasts a holder's page fault. On a busy machine a thread that
 * sleeps must wait for all the others, and keeps its own objects out of use meanwhile.
 */
#define SPINS 1000
/* About how long a thread takes to wake. */
#define COURTESY_US 50

/* In a mapping of its own, since the lock that is held may be that of the library's memory. */
struct put_off {
    struct put_off *next;
    put_off_fn *run;
    size_t mapped_bytes;
    max_align_t argument[];
};

static __thread struct lock_holder holder;

OPAQUE static struct lock_holder *this_holder(void)
{
    return &holder;
}

static void relax(void)
{
#ifdef __x86_64__
    __builtin_ia32_pause();
#else
    __asm__ volatile("isb");
#endif
}

static bool try_once(struct lock *lock)
{
    unsigned expected = LOCK_FREE;

    /* Pairs with unlock(). */
    return atomic_compare_exchange_strong_explicit(&lock->state, &expected, LOCK_HELD,
                                                   memory_order_acquire, memory_order_relaxed);
}

NOINLINE static void wait_for(struct lock *lock)
{
    for (unsigned spin = 0; spin < SPINS; spin++) {
        relax();
        if (peek(&lock->state) == LOCK_FREE && try_once(lock))
            return;
    }
    /* Pairs with unlock(). */
    while (atomic_exchange_explicit(&lock->state, LOCK_WANTED, memory_order_acquire) != LOCK_FREE)
        futex_wait(&lock->state, LOCK_WANTED, WAIT_FOREVER);
}

static void become_holder(struct lock *lock)
{
    sanitizer_acquire(lock);
    if (unlikely(lock->rank == RANK_TURN))
        return;
    lock->holder = this_holder();
    lock->holder->held++;
    lockdep_acquired(lock);
}

void lock_acquire(struct lock *lock)
{
    lockdep_will_wait(lock);
    if (unlikely(!try_once(lock)))
        wait_for(lock);
    become_holder(lock);
}

bool lock_try(struct lock *lock)
{
    if (!try_once(lock))
        return false;
    become_holder(lock);
    return true;
}

bool lock_is_held(const struct lock *lock)
{
    return peek(&lock->state) != LOCK_FREE && (!lock->holder || lock->holder == this_holder());
}

bool lock_try_in_handler(struct lock *lock)
{
    if (!try_once(lock))
        return false;
    sanitizer_acquire(lock);
    lock->holder = NULL;
    return true;
}

NOINLINE static void run_put_off(struct lock_holder *mine)
{
    struct put_off *work = mine->put_off;

    mine->put_off = NULL;
    while (work) {
        struct put_off *const next = work->next;

        work->run(work->argument);
        QUIETLY(munmap(work, work->mapped_bytes));
        work = next;
    }
}

static ALWAYS_INLINE void hold_one_less(struct lock_holder *mine)
{
    if (--mine->held == 0 && unlikely(mine->put_off))
        run_put_off(mine);
}

/* True if another thread was asleep on it. */
static ALWAYS_INLINE bool unlock(struct lock *lock)
{
    struct lock_holder *const mine = lock->holder;

    if (mine)
        lockdep_released(lock);
    sanitizer_release(lock);
    /* Pairs with try_once() and wait_for(). */
    const unsigned state = atomic_exchange_explicit(&lock->state, LOCK_FREE, memory_order_release);
    if (unlikely(state == LOCK_WANTED))
        futex_wake(&lock->state);
    if (mine)
        hold_one_less(mine);
    return state == LOCK_WANTED;
}

void lock_release(struct lock *lock)
{
    unlock(lock);
}

void lock_release_fairly(struct lock *lock)
{
    if (unlock(lock))
        sleep_us(COURTESY_US);
}

void lock_begin_section(void)
{
    this_holder()->held++;
}

void lock_end_section(void)
{
    hold_one_less(this_holder());
}

bool lock_put_off(put_off_fn *run, const void *argument, size_t bytes)
{
    struct lock_holder *const mine = this_holder();
    struct put_off **end = &mine->put_off;

    if (!mine->held)
        return false;
    const size_t mapped_bytes = sizeof(struct put_off) + bytes;
    struct put_off *const work = QUIETLY(
        mmap(NULL, mapped_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    if (work == MAP_FAILED) /* a message under a lock is better than none */
        return false;
    *work = (struct put_off){.run = run, .mapped_bytes = mapped_bytes};
    if (bytes)
        memcpy(work->argument, argument, bytes);
    while (*end)
        end = &(*end)->next;
    *end = work;
    return true;
}

void wait_for_zero(const atomic_long *users)
{
    while (*users > 0)
        sleep_us(50);
}
