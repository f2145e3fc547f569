/* SPDX-License-Identifier: MIT */
/* Reading the time, and sleeping. None of these changes errno or is a cancellation point. */
#ifndef BASE_CLOCK_H
#define BASE_CLOCK_H

#include "base/tools.h"

/* Monotonic. The first is cheap, and as coarse as the kernel's tick. */
uint64_t clock_ms(void);
uint64_t clock_ns(void);

/* Whether `age_ms` have passed. `since_ms` may be later than `now_ms`, if another thread set it. */
static inline bool has_aged(uint64_t since_ms, uint64_t now_ms, uint64_t age_ms)
{
    return age_ms == 0 || (now_ms > since_ms && now_ms - since_ms >= age_ms);
}

void sleep_us(unsigned microseconds);

/* Sleeps while `*word` is `value`, at most `timeout_ms`. May return early. */
#define WAIT_FOREVER UINT64_MAX
void futex_wait(atomic_uint *word, unsigned value, uint64_t timeout_ms);
void futex_wake(atomic_uint *word);

#endif
