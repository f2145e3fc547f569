/* SPDX-License-Identifier: MIT */
/*
 * Stamps. Whoever holds an object keeps a ticket: its address and a serial number. The object's
 * first word marks it as held, and the others are a function of the ticket. A second holder finds
 * the mark, or else writes another stamp, which the first one finds.
 */
#ifndef STRESS_STAMP_H
#define STRESS_STAMP_H

#include <stddef.h>
#include <stdint.h>

typedef uint64_t ticket_t; /* 0 for none */

#define TICKET_SERIAL_SHIFT 48

static inline void *ticket_address(ticket_t ticket)
{
    return (void *)(uintptr_t)(ticket & (((ticket_t)1 << TICKET_SERIAL_SHIFT) - 1));
}

/* `size` is at least 8. */
ticket_t stamp_write(void *object, size_t size, uint64_t serial);

/* For readers too: it does not look at the mark. */
void stamp_check(ticket_t ticket, size_t size);
void stamp_check_copy(ticket_t ticket, const void *copy, size_t size);

/* Checks the stamp and takes the mark off. Returns the object, which may now be freed. */
void *stamp_cancel(ticket_t ticket, size_t size);

#endif
