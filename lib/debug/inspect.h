/* SPDX-License-Identifier: MIT */
/*
 * The life of one object in an inspected cache: its patterns, its record, and what a memory
 * checker is told. Callers exclude each other for each object.
 */
#ifndef DEBUG_INSPECT_H
#define DEBUG_INSPECT_H

#include "object/layout.h"

/* In a new slab, after the constructor. */
void inspect_init(const struct layout *layout, void *object);

/* Reports each fault and returns their number. Does not abort. */
unsigned inspect_check(struct layout *layout, void *object);

/* False if the object was damaged: it has been set aside, and must not be handed out. */
bool inspect_alloc(struct layout *layout, void *object, size_t requested,
                   const struct track *track);

enum verdict {
    VERDICT_FREED,
    VERDICT_SET_ASIDE, /* no longer the program's, but never to be used again */
    VERDICT_NOT_HELD,  /* it was not the program's to free */
};

enum verdict inspect_free(struct layout *layout, void *object, const struct track *track);

#endif
