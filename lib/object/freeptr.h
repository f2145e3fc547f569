/* SPDX-License-Identifier: MIT */
/*
 * The pointer that links a free object to the next. It is stored mixed with a secret of the cache
 * and its own address, byte-swapped so that the bits which vary most in one meet those which vary
 * least in the other. What a stray or hostile write leaves there decodes to nonsense.
 */
#ifndef OBJECT_FREEPTR_H
#define OBJECT_FREEPTR_H

#include "object/layout.h"

/* The program has used these bytes as another type. */
typedef uintptr_t __attribute__((may_alias)) freeptr_word;

static inline freeptr_word *freeptr_place(const struct layout *layout, const void *object)
{
    return (freeptr_word *)((uintptr_t)object + layout->freeptr);
}

static inline uintptr_t freeptr_mask(const struct layout *layout, const freeptr_word *place)
{
    return layout->secret ^ __builtin_bswap64((uintptr_t)place);
}

static inline void freeptr_set(const struct layout *layout, void *object, const void *next)
{
    freeptr_word *const place = freeptr_place(layout, object);

    *place = (uintptr_t)next ^ freeptr_mask(layout, place);
}

static inline void *freeptr_get(const struct layout *layout, const void *object)
{
    const freeptr_word *const place = freeptr_place(layout, object);

    return (void *)(*place ^ freeptr_mask(layout, place));
}

/*
 * The one read that races by design. The object may have been taken since it was seen at the head
 * of the list, and its new holder may be writing here. Then the tid has moved on, the cmpxchg
 * fails, and the value is thrown away. The address is still mapped, as chunks always are.
 */
__attribute__((no_sanitize("thread", "address"))) static inline void *
freeptr_guess(const struct layout *layout, const void *object)
{
    const freeptr_word *const place = freeptr_place(layout, object);

    return (void *)(*(const volatile freeptr_word *)place ^ freeptr_mask(layout, place));
}

#endif
