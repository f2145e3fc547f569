/* SPDX-License-Identifier: MIT */
/* Reads KEY=VALUE words. */
#include "harness/parameters.h"

#include "harness/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct parameters parameters = {.size = 128,
                                .count = 1000,
                                .step = 1,
                                .threads = 1,
                                .least = 8,
                                .types = 8,
                                .kibibytes = 1024,
                                .duration = 1000,
                                .milliseconds = 100};

static const struct key {
    const char *prefix;
    size_t *value;
    size_t least, most;
} keys[] = {
    {"size=", &parameters.size, sizeof(uintptr_t), 1U << 20},
    {"count=", &parameters.count, 1, 1U << 30},
    {"step=", &parameters.step, 1, 1U << 30},
    {"threads=", &parameters.threads, 1, 1U << 14},
    {"sleepers=", &parameters.sleepers, 0, 1U << 14},
    {"least=", &parameters.least, sizeof(uintptr_t), 1U << 20},
    {"types=", &parameters.types, 1, 1U << 14},
    {"kibibytes=", &parameters.kibibytes, 4, 1U << 26},
    {"polymorphic=", &parameters.polymorphic, 0, 1},
    {"background=", &parameters.background, 0, 1},
    {"duration=", &parameters.duration, 1, 3600000},
    {"seed=", &parameters.seed, 0, UINT32_MAX},
    {"milliseconds=", &parameters.milliseconds, 1, 3600000},
    {"iterations=", &parameters.iterations, 1, 1U << 30},
};

static const struct key *key_of(const char *word)
{
    for (size_t i = 0; i < sizeof(keys) / sizeof(*keys); i++) {
        if (strncmp(word, keys[i].prefix, strlen(keys[i].prefix)) == 0)
            return &keys[i];
    }
    (void)fputs("parameters:", stderr);
    for (size_t i = 0; i < sizeof(keys) / sizeof(*keys); i++)
        (void)fprintf(stderr, " %s", keys[i].prefix);
    (void)fputs("\n", stderr);
    fail("no parameter \"%s\"", word);
}

void parameters_parse(char *const *words)
{
    for (; *words; words++) {
        const struct key *const key = key_of(*words);
        char *end;

        *key->value = strtoul(*words + strlen(key->prefix), &end, 10);
        if (*end || *key->value < key->least || *key->value > key->most)
            fail("%s: expected a number from %zu to %zu", *words, key->least, key->most);
    }
}
