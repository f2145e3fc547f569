/* SPDX-License-Identifier: MIT */
/*
 * Checking one object of a debugged cache, which is one that has a debugging flag or runs under a
 * memory checker. This keeps the object's patterns and record, and informs the memory checker.
 *
 * There is no lock for the cache. A thread claims an object before it uses its record or patterns.
 * An allocation or free waits for the claim, which lasts for one check. A walk over the cache skips
 * a claimed object, because the thread that claimed it is checking it anyway.
 */
#ifndef DEBUG_INSPECT_H
#define DEBUG_INSPECT_H

#include "base/sanitizer.h"
#include "object/layout.h"

/* An unlikely value, so that an overflow into the record leaves the object unclaimed. */
#define OBJECT_CLAIMED 0x6f636c6dU

/* Async-signal-safe, as is the release. */
static inline bool inspect_try_claim(const struct layout *layout, const void *object)
{
    _Atomic uint32_t *const claim = &record_of(layout, object)->claim;

    /* Pairs with inspect_release(). */
    if (atomic_exchange_explicit(claim, OBJECT_CLAIMED, memory_order_acquire) == OBJECT_CLAIMED)
        return false;
    sanitizer_acquire(record_of(layout, object));
    return true;
}

void inspect_wait_for_claim(const struct layout *layout, const void *object);

/* With no lock held. */
static inline void inspect_claim(const struct layout *layout, const void *object)
{
    if (unlikely(!inspect_try_claim(layout, object)))
        inspect_wait_for_claim(layout, object);
}

static inline void inspect_release(const struct layout *layout, const void *object)
{
    _Atomic uint32_t *const claim = &record_of(layout, object)->claim;

    sanitizer_release(record_of(layout, object));
    atomic_store_explicit(claim, 0, memory_order_release); /* pairs with inspect_try_claim() */
}

/* In a new slab, after the constructor. */
void inspect_init(const struct layout *layout, void *object);

/* The rest need the object claimed, unless no other thread can reach it. */

/* Reports each fault and returns their number. Does not abort. */
unsigned inspect_check(struct layout *layout, void *object);

/*
 * Ends the claim, and then reports any fault. Returns false if the object was damaged. It has then
 * been set aside, and must not be handed out.
 */
bool inspect_alloc(struct layout *layout, void *object, size_t requested,
                   const struct track *track);

enum verdict {
    VERDICT_FREED,
    VERDICT_SET_ASIDE, /* no longer the program's, but never to be used again */
    VERDICT_NOT_HELD,  /* it was not the program's to free */
};

/* Ends the claim, and then reports any fault. */
enum verdict inspect_free(struct layout *layout, void *object, const struct track *track);

#endif
