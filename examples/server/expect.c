/* SPDX-License-Identifier: MIT */
#include "expect.h"

#include <ctype.h>
#include <strings.h>

static void add(struct expectation *expectation, const char *piece, size_t count)
{
    for (size_t at = 0; at < count && expectation->length < sizeof(expectation->header) - 1; at++) {
        if (!isblank((unsigned char)piece[at]))
            expectation->header[expectation->length++] = piece[at];
    }
}

bool expects_continue(const struct expectation *expectation)
{
    return expectation->found || strcasecmp(expectation->header, "expect:100-continue") == 0;
}

void expectation_add_name(struct expectation *expectation, const char *piece, size_t count)
{
    if (expectation->in_value)
        *expectation = (struct expectation){.found = expects_continue(expectation)};
    add(expectation, piece, count);
}

void expectation_add_value(struct expectation *expectation, const char *piece, size_t count)
{
    if (!expectation->in_value)
        add(expectation, ":", 1);
    expectation->in_value = true;
    add(expectation, piece, count);
}
