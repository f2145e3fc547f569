/* SPDX-License-Identifier: MIT */
#include "options/rules.h"

#include <fnmatch.h>
#include <string.h>

const char *const rule_keys[RULE_KEYS] = {
    [KMEM_TUNE_MIN_PARTIAL] = "min_partial",
    [KMEM_TUNE_CPU_PARTIAL] = "cpu_partial",
    [KMEM_TUNE_ORDER] = "order",
    [KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO] = "remote_node_defrag_ratio",
    [RULE_LIMIT] = "limit",
};

bool rules_has_key(struct word text)
{
    size_t key;

    return word_to_choice(word_next(&text, ":=,;\n"), rule_keys, RULE_KEYS, &key);
}

static size_t place_of(const struct rules *rules, const struct rule *rule)
{
    size_t place = 0;

    while (place < rules->count && (rules->list[place].key != rule->key ||
                                    strcmp(rules->list[place].pattern, rule->pattern) != 0))
        place++;
    return place;
}

const char *rules_add(struct rules *rules, struct word name, struct word value)
{
    struct rule rule = {0};

    word_to_choice(word_next(&name, ":"), rule_keys, RULE_KEYS, &rule.key);
    const struct word pattern = word_trim(name);
    /* A limit is a number of bytes for a set of buckets, so it may have their units. */
    if (!(rule.key == RULE_LIMIT ? word_to_bytes : word_to_count)(value, &rule.value))
        return word_problem(value);
    if (!pattern.length && rule.key == RULE_LIMIT)
        return "ignoring a limit that names no cache, as limit:NAME=N would, in";
    if (pattern.length && !word_copy(pattern, rule.pattern, sizeof(rule.pattern)))
        return "ignoring overlong name in";

    const size_t place = place_of(rules, &rule);
    if (place == MAX_RULES)
        return "ignoring one name too many in";
    rules->list[place] = rule;
    rules->count = max_size(rules->count, place + 1);
    return NULL;
}

const struct rule *rules_find(const struct rules *rules, size_t key, const char *name)
{
    const struct rule *fallback = NULL;

    for (size_t i = 0; i < rules->count; i++) {
        const struct rule *const rule = &rules->list[i];

        if (rule->key != key)
            continue;
        if (!rule->pattern[0])
            fallback = rule;
        else if (fnmatch(rule->pattern, name, FNM_CASEFOLD) == 0)
            return rule;
    }
    return fallback;
}
