/* SPDX-License-Identifier: MIT */
/*
 * The pointer that links a free object to the next. It is stored mixed with a secret of the cache
 * and its own address, byte-swapped so that the bits which vary most in one meet those which vary
 * least in the other. What a stray or hostile write leaves there decodes to nonsense.
 */
#ifndef OBJECT_FREEPTR_H
#define OBJECT_FREEPTR_H

#include "base/tools.h"

struct freeptr_key {
    size_t offset; /* in the object */
    uintptr_t secret;
};

/* The program has used these bytes as another type. */
typedef uintptr_t __attribute__((may_alias)) freeptr_word;

static inline freeptr_word *freeptr_place(const struct freeptr_key *key, const void *object)
{
    return (freeptr_word *)((uintptr_t)object + key->offset);
}

static inline uintptr_t freeptr_mask(const struct freeptr_key *key, const freeptr_word *place)
{
    return key->secret ^ __builtin_bswap64((uintptr_t)place);
}

static inline void freeptr_set(const struct freeptr_key *key, void *object, const void *next)
{
    freeptr_word *const place = freeptr_place(key, object);

    *place = (uintptr_t)next ^ freeptr_mask(key, place);
}

static inline void *freeptr_get(const struct freeptr_key *key, const void *object)
{
    const freeptr_word *const place = freeptr_place(key, object);

    return (void *)(*place ^ freeptr_mask(key, place));
}

/*
 * The one read that races by design. The object may have been taken since it was seen at the head
 * of the list, and its new holder may be writing here. Then the tid has moved on, the cmpxchg
 * fails, and the value is thrown away. The address is still mapped, as chunks always are.
 */
__attribute__((no_sanitize("thread", "address"))) static inline void *
freeptr_guess(const struct freeptr_key *key, const void *object)
{
    const freeptr_word *const place = freeptr_place(key, object);

    return (void *)(*(const volatile freeptr_word *)place ^ freeptr_mask(key, place));
}

#endif
