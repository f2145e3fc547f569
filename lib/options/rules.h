/* SPDX-License-Identifier: MIT */
/* The settings of SLUB_OPTIONS that go by a cache's name: KEY:PATTERN=VALUE. */
#ifndef OPTIONS_RULES_H
#define OPTIONS_RULES_H

#include "options/words.h"

#include <slub/cache.h>

#define MAX_RULES 64

/* The tunables come first, with the numbers of enum kmem_tunable. */
enum rule_key {
    RULE_LIMIT = KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO + 1,
    RULE_KEYS
};

extern const char *const rule_keys[RULE_KEYS];

struct rule {
    size_t key;
    uint64_t value;
    char pattern[KMEM_MAX_NAME + 1]; /* empty for the caches that no pattern matches */
};

struct rules {
    size_t count;
    struct rule list[MAX_RULES];
};

/* Whether the text starts with one of the keys, followed by ':' or '='. */
bool rules_has_key(struct word text);

/*
 * `name` is KEY or KEY:PATTERN, with one of the keys above. The rule replaces an earlier one of
 * that key and pattern. Returns NULL, or the text of a warning.
 */
const char *rules_add(struct rules *rules, struct word name, struct word value);

/* The rule of this key that covers the name, or NULL. */
const struct rule *rules_find(const struct rules *rules, size_t key, const char *name);

#endif
