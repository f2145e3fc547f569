/* SPDX-License-Identifier: MIT */
#include "options/debug_rules.h"

#include "options/words.h"

#include <fnmatch.h>
#include <string.h>

#define FULL_DEBUG (SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER)

static void warn(const char *problem, struct word word)
{
    word_warn("SLUB_DEBUG", problem, word);
}

/*
 * No letters, "all" or "on" mean FZPU, and "-" or "off" mean none. One unknown letter voids them
 * all, so that a cache's name typed in their place does not turn on the flags that it spells.
 */
static bool read_letters(struct word letters, slab_flags_t *flags)
{
    static const char names[] = "FZPUTAfzputa";
    bool all = letters.length == 0 || word_is(letters, "all");
    const bool is_word = all || word_to_bool(letters, &all);

    *flags = all ? FULL_DEBUG : 0;
    for (size_t i = 0; !is_word && i < letters.length; i++) {
        const char *const name = strchr(names, letters.start[i]);

        if (name)
            *flags |= SLAB_CONSISTENCY_CHECKS << (name - names) % 6;
        else if (letters.start[i] == '-')
            *flags = 0;
        else if (letters.start[i] != ' ' && letters.start[i] != '\t')
            return false;
    }
    return true;
}

/* "a" and "tap" are likelier to be the names of caches. */
static bool looks_like_letters(struct word pattern)
{
    return word_span(pattern, pattern.length == 1 ? "FZPUTAfzput" : "FZPUTA") == pattern.length;
}

static void add_rule(struct debug_rules *rules, slab_flags_t flags, struct word pattern)
{
    struct debug_rule *const rule = &rules->list[rules->count];

    if (rules->count == MAX_DEBUG_RULES) {
        warn("ignoring one name too many", pattern);
    } else if (!word_copy(pattern, rule->pattern, sizeof(rule->pattern))) {
        warn("ignoring overlong name", pattern);
    } else {
        rule->flags = flags;
        rules->count++;
    }
}

static void apply_block(struct debug_rules *rules, struct word block)
{
    struct word names = block;
    const struct word letters = word_next(&names, ",");
    size_t named = 0;
    slab_flags_t flags;

    if (!read_letters(letters, &flags)) {
        warn("ignoring letters other than FZPUTA in", letters);
        return;
    }
    while (names.length) {
        const struct word pattern = word_next(&names, ",");

        if (!pattern.length)
            continue;
        if (named++ == 0 && letters.length && looks_like_letters(pattern))
            warn("write the letters together, as in FZPU: a cache's name follows each comma in",
                 block);
        add_rule(rules, flags, pattern);
    }
    if (named || !letters.length)
        return;
    if (flags && (rules->fallback & ~flags))
        warn("write the letters together, as in FZPU: earlier ones are replaced by", block);
    rules->fallback = flags;
}

void debug_rules_parse(struct debug_rules *rules, const char *text)
{
    rules->fallback = 0;
    rules->count = 0;
    for (struct word rest = word_of(text); rest.length;)
        apply_block(rules, word_next(&rest, ";\n"));
}

slab_flags_t debug_rules_find(const struct debug_rules *rules, const char *name)
{
    for (size_t i = 0; i < rules->count; i++) {
        if (fnmatch(rules->list[i].pattern, name, FNM_CASEFOLD) == 0)
            return rules->list[i].flags;
    }
    return rules->fallback;
}
