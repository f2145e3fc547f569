/* SPDX-License-Identifier: MIT */
/*
 * Reports of corruption and invalid frees. They take no lock and do not call malloc. A fault that
 * is found under a lock is reported, and aborts, when the thread has released its last one.
 */
#ifndef DEBUG_FAULT_H
#define DEBUG_FAULT_H

#include "object/layout.h"

/* Only `what` is required. */
struct fault {
    const char *what;
    const char *other_cache;    /* its name ends the first line */
    const struct layout *owner; /* of `object`, if that is another cache */
    const void *pointer;        /* that the program passed, if it is no object of this cache */
    const void *object;
    ptrdiff_t offset; /* in the object: of `pointer`, or of the damage */
    size_t damaged;   /* bytes from the first wrong one to the last */
    uint8_t expected, found;
    bool in_freeptr; /* then `decoded` is what the free pointer says */
    const void *decoded;
    const struct track *tracks; /* by event, if they are not in the object's record */
    bool is_access;             /* a signal handler is reporting an access to `pointer` */
};

/* `layout` is NULL if no cache is known. */
void fault_report(struct layout *layout, const struct fault *fault);

/* Aborts, unless on_error=continue. Under a lock the abort comes later, so this may return. */
void fault_stop(void);

/* While it is set, the calling thread's faults do not abort. */
void fault_tolerate(bool tolerate);

/* Calls fault_report() and fault_stop(). */
__attribute__((cold)) void fault_raise(struct layout *layout, const struct fault *fault);

__attribute__((cold)) void fault_double_free(struct layout *layout, const void *object);
struct fault fault_in_freeptr(const struct layout *layout, const void *object);

#endif
