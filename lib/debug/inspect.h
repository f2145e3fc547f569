/* SPDX-License-Identifier: MIT */
/*
 * The life of one object in an inspected cache: its patterns, its record, and what a memory
 * checker is told.
 *
 * There is no lock for the cache. Whoever reads or changes an object's record and patterns claims
 * that object first. Only its holder ever waits for a claim, and then for one object's check. A
 * walk passes over a claimed object, which its holder is checking at that moment anyway.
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
 * The next two end the claim, and only then report what they found.
 *
 * False if the object was damaged: it has been set aside, and must not be handed out.
 */
bool inspect_alloc(struct layout *layout, void *object, size_t requested,
                   const struct track *track);

enum verdict {
    VERDICT_FREED,
    VERDICT_SET_ASIDE, /* no longer the program's, but never to be used again */
    VERDICT_NOT_HELD,  /* it was not the program's to free */
};

enum verdict inspect_free(struct layout *layout, void *object, const struct track *track);

#endif
