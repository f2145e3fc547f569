/* SPDX-License-Identifier: MIT */
/*
 * Stopping the test's thread at one of the library's pause points while something else happens.
 * Nothing here depends on timing.
 */
#ifndef STRESS_PAUSE_H
#define STRESS_PAUSE_H

#include "base/testpoint.h"

#include <stddef.h>

typedef void action(void);

enum actor {
    HANDLER, /* the stopped thread itself, as in a signal handler */
    PARTNER  /* a second thread, which lives as long as the test */
};

void pause_init(void);

void on_partner(action *act);

/* Acts when the test's thread next gets there. It goes on once the partner is done, or blocked. */
void pause_at(enum pause_point point, enum actor actor, action *act);
/* The same for its `nth` pause from now, of any kind. */
void pause_at_nth(size_t nth, enum actor actor, action *act);

enum pause_outcome {
    NOT_REACHED,
    RAN_THROUGH,
    BLOCKED /* the partner had to wait for a lock of the stopped thread */
};

/* Lets the partner finish. */
enum pause_outcome pause_end(void);
void expect_outcome(enum pause_outcome expected);

/* Called in place of what membarrier() does to other threads; NULL for nothing. */
extern action *on_membarrier;

#endif
