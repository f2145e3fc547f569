/* SPDX-License-Identifier: MIT */
#include "sys/options.h"

#include "sys/log.h"
#include "sys/words.h"

#include <fnmatch.h>
#include <slub/reclaim.h>
#include <string.h>

#define FULL_DEBUG (SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER)

struct options options;

static void warn(const char *variable, const char *problem, struct word word)
{
    char buffer[512], shown[81] = "";
    struct text message = text_open(buffer, sizeof(buffer), -1);

    word.length = min_size(word.length, sizeof(shown) - 1);
    word_copy(word, shown, sizeof(shown));
    log_begin(&message, NULL);
    text_printf(&message, "%s: ignoring %s \"", variable, problem);
    text_quote(&message, shown, QUOTE_PLAIN);
    text_add(&message, "\"\n");
    log_send(&message, KMEM_LOG_WARNING);
}

static bool set_decay(struct options *parsed, struct word value)
{
    uint64_t milliseconds = KMEM_DECAY_NEVER;

    if (!word_is(value, "never") && !word_is(value, "off") &&
        !word_to_milliseconds(value, &milliseconds))
        return false;
    parsed->decay_ms = milliseconds;
    return true;
}

static bool set_budget(struct options *parsed, struct word value)
{
    uint64_t bytes;

    if (!word_to_bytes(value, &bytes))
        return false;
    parsed->budget = bytes;
    return true;
}

static bool set_on_error(struct options *parsed, struct word value)
{
    if (!word_is(value, "abort") && !word_is(value, "continue"))
        return false;
    parsed->continue_on_error = word_is(value, "continue");
    return true;
}

static bool set_report_format(struct options *parsed, struct word value)
{
    static const char *const names[] = {"slabinfo", "table", "json", "prometheus"};
    size_t index;

    if (!word_to_choice(value, names, ARRAY_SIZE(names), &index))
        return false;
    parsed->report_format = (enum kmem_format)index;
    return true;
}

static bool set_report_interval(struct options *parsed, struct word value)
{
    uint64_t milliseconds;

    if (!word_to_milliseconds(value, &milliseconds) || milliseconds == 0)
        return false;
    parsed->report_interval_ms = milliseconds;
    return true;
}

/* A switch that is named without a value is on. */
static bool set_switch(bool *setting, struct word value)
{
    return word_to_bool(value.length ? value : word_of("on"), setting);
}

static void apply_setting(struct options *parsed, struct word setting)
{
    struct word rest = setting;
    const struct word key = word_next(&rest, "=");
    const struct word value = word_trim(rest);
    bool valid;

    if (word_is(key, "decay"))
        valid = set_decay(parsed, value);
    else if (word_is(key, "budget"))
        valid = set_budget(parsed, value);
    else if (word_is(key, "background"))
        valid = set_switch(&parsed->background, value);
    else if (word_is(key, "huge_pages"))
        valid = set_switch(&parsed->huge_pages, value);
    else if (word_is(key, "on_error"))
        valid = set_on_error(parsed, value);
    else if (word_is(key, "leaks"))
        valid = set_switch(&parsed->leaks_at_exit, value);
    else if (word_is(key, "sanitize"))
        valid = set_switch(&parsed->sanitize, value);
    else if (word_is(key, "report_file"))
        valid = word_copy(value, parsed->report_file, sizeof(parsed->report_file));
    else if (word_is(key, "report_format"))
        valid = set_report_format(parsed, value);
    else if (word_is(key, "report_interval"))
        valid = set_report_interval(parsed, value);
    else if (word_is(key, "fail_probability"))
        valid = word_to_probability(value, &parsed->fail_probability);
    else if (word_is(key, "fail_nth"))
        valid = word_to_count(value, &parsed->fail_nth);
    else if (word_is(key, "fail_seed"))
        valid = word_to_count(value, &parsed->fail_seed);
    else {
        warn("SLUB_OPTIONS", "unknown key", key.length ? key : setting);
        return;
    }
    if (!valid)
        warn("SLUB_OPTIONS", "bad value", setting);
}

/*
 * No letters mean FZPU, and '-' means none. One unknown letter voids them all: a cache name that
 * was typed in their place should not switch on whatever it happens to spell.
 */
static bool read_debug_letters(struct word letters, slab_flags_t *flags)
{
    static const char names[] = "FZPUTAfzputa";

    *flags = letters.length ? 0 : FULL_DEBUG;
    for (size_t i = 0; i < letters.length; i++) {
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

static void add_debug_rule(struct options *parsed, slab_flags_t flags, struct word pattern)
{
    struct debug_rule *const rule = &parsed->debug_rules[parsed->debug_rule_count];

    if (parsed->debug_rule_count == MAX_DEBUG_RULES) {
        warn("SLUB_DEBUG", "one name too many", pattern);
    } else if (!word_copy(pattern, rule->pattern, sizeof(rule->pattern))) {
        warn("SLUB_DEBUG", "overlong name", pattern);
    } else {
        rule->flags = flags;
        parsed->debug_rule_count++;
    }
}

static void apply_debug_block(struct options *parsed, struct word block)
{
    const struct word letters = word_next(&block, ",");
    bool named = false;
    slab_flags_t flags;

    if (!read_debug_letters(letters, &flags)) {
        warn("SLUB_DEBUG", "letters other than FZPUTA in", letters);
        return;
    }
    while (block.length) {
        const struct word pattern = word_next(&block, ",");

        if (pattern.length) {
            add_debug_rule(parsed, flags, pattern);
            named = true;
        }
    }
    if (!named && letters.length)
        parsed->debug_default = flags;
}

static void apply_each(struct options *parsed, const char *string, const char *separators,
                       void (*apply)(struct options *, struct word))
{
    for (struct word rest = word_of(string); rest.length;) {
        const struct word part = word_next(&rest, separators);

        if (part.length)
            apply(parsed, part);
    }
}

void options_parse(struct options *parsed, const char *settings, const char *debug)
{
    memset(parsed, 0, offsetof(struct options, debug_rules));
    parsed->decay_ms = 5000;
    parsed->sanitize = true;
    parsed->huge_pages = true;
    parsed->report_format = KMEM_FORMAT_SLABINFO;
    parsed->report_interval_ms = 1000;
    apply_each(parsed, settings, ",;\n", apply_setting);
    apply_each(parsed, debug, ";\n", apply_debug_block);
}

slab_flags_t options_debug_flags(const struct options *parsed, const char *name)
{
    for (size_t i = 0; i < parsed->debug_rule_count; i++) {
        if (fnmatch(parsed->debug_rules[i].pattern, name, FNM_CASEFOLD) == 0)
            return parsed->debug_rules[i].flags;
    }
    return parsed->debug_default;
}
