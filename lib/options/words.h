/* SPDX-License-Identifier: MIT */
/* Reads values as people type them: in either case, with stray spaces, and with units. */
#ifndef OPTIONS_WORDS_H
#define OPTIONS_WORDS_H

#include "base/tools.h"

/* Part of a string. */
struct word {
    const char *start;
    size_t length;
};

struct word word_of(const char *string);
struct word word_from(struct word word, size_t place); /* empty past the end */

/* Takes what stands before the first of `separators` off `rest`, and trims it. */
struct word word_next(struct word *rest, const char *separators);
struct word word_trim(struct word word);

/* Ignores case, and takes '-' for '_'. `name` is in lower case. */
bool word_is(struct word word, const char *name);

/* How many of the word's first characters are among `letters`. */
size_t word_span(struct word word, const char *letters);

/* Each is false, and leaves the result alone, if the word is not such a value. */
bool word_copy(struct word word, char *buffer, size_t size);
bool word_to_choice(struct word word, const char *const *names, size_t count, size_t *index);
bool word_to_bool(struct word word, bool *value);
bool word_to_count(struct word word, uint64_t *value);
bool word_to_bytes(struct word word, uint64_t *value);        /* 4,096, 64M, 1.5 GiB */
bool word_to_milliseconds(struct word word, uint64_t *value); /* 250, 250ms, 2s, 1min */
bool word_to_probability(struct word word, double *value);    /* 0.01, 1% */

/* The text of a warning about a value that has been refused. */
const char *word_problem(struct word value);

/* Logs the warning `VARIABLE: PROBLEM "word"`. */
void word_warn(const char *variable, const char *problem, struct word word);

#endif
