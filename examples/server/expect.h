/* SPDX-License-Identifier: MIT */
/* Finds "Expect: 100-continue" among headers that arrive in pieces. */
#ifndef SERVER_EXPECT_H
#define SERVER_EXPECT_H

#include <stdbool.h>
#include <stddef.h>

/* All zeros at the start of a request. */
struct expectation {
    char header[24]; /* the start of the present one, as name:value without white space */
    size_t length;
    bool in_value;
    bool found; /* in an earlier one */
};

void expectation_add_name(struct expectation *expectation, const char *piece, size_t count);
void expectation_add_value(struct expectation *expectation, const char *piece, size_t count);
bool expects_continue(const struct expectation *expectation);

#endif
