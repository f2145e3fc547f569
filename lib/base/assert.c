/* SPDX-License-Identifier: MIT */
#include "base/assert.h"

#ifdef SLUB_TESTING

#include <stdio.h>
#include <stdlib.h>

#define COSTLY_PERIOD 61

void assert_failed(const char *condition, const char *function)
{
    fprintf(stderr, "assertion failed in %s(): %s\n", function, condition);
    abort();
}

bool assert_costly_is_due(void)
{
    static __thread atomic_uint calls; /* atomic for the sake of signal handlers */

    poke(&calls, peek(&calls) + 1);
    return peek(&calls) % COSTLY_PERIOD == 1;
}

#endif
