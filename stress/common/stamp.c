/* SPDX-License-Identifier: MIT */
/* Writing and checking stamps. */
#include "common/stamp.h"

#include "common/expect.h"

#include <inttypes.h>

static uint64_t mark_of(const void *object)
{
    return (uintptr_t)object ^ 0x48454c4448454c44U;
}

static uint64_t word_of(ticket_t ticket, size_t index)
{
    return (ticket + index) * 0x9e3779b97f4a7c15U;
}

/* Every word of the first 256 bytes, then ever fewer. */
static size_t next_index(size_t index)
{
    return index < 32 ? index + 1 : index + index / 4;
}

ticket_t stamp_write(void *object, size_t size, uint64_t serial)
{
    const ticket_t ticket = (uintptr_t)object | serial << TICKET_SERIAL_SHIFT;
    uint64_t *const words = object;

    expect(words[0] != mark_of(object), "%p was handed out twice", object);
    words[0] = mark_of(object);
    for (size_t index = 1; index < size / sizeof(*words); index = next_index(index))
        words[index] = word_of(ticket, index);
    return ticket;
}

static void check_word(const uint64_t *words, size_t index, uint64_t expected)
{
    expect(words[index] == expected,
           "%p changed while it was held: %#" PRIx64 " at offset %zu, not %#" PRIx64,
           (const void *)words, words[index], index * sizeof(*words), expected);
}

void stamp_check_copy(ticket_t ticket, const void *copy, size_t size)
{
    for (size_t index = 1; index < size / sizeof(uint64_t); index = next_index(index))
        check_word(copy, index, word_of(ticket, index));
}

void stamp_check(ticket_t ticket, size_t size)
{
    stamp_check_copy(ticket, ticket_address(ticket), size);
}

void *stamp_cancel(ticket_t ticket, size_t size)
{
    uint64_t *const words = ticket_address(ticket);

    check_word(words, 0, mark_of(words));
    stamp_check(ticket, size);
    words[0] = 0;
    return words;
}
