/* SPDX-License-Identifier: MIT */
#include "base/options.h"

#include "base/log.h"
#include "base/words.h"

#include <fnmatch.h>
#include <slub/reclaim.h>
#include <string.h>
#include <unistd.h>

#define FULL_DEBUG (SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER)
#define DEFAULT_PROFILE_BYTES (512 * KIB)
#define DEFAULT_GUARD_MS 100

enum key {
    DECAY,
    BUDGET,
    BACKGROUND,
    PRESSURE,
    HUGE_PAGES,
    RELOCATE_ALL,
    ON_ERROR,
    LEAKS,
    SANITIZE,
    REPORT_FILE,
    REPORT_FORMAT,
    REPORT_INTERVAL,
    PROFILE,
    PROFILE_FILE,
    GUARD,
    FAIL_PROBABILITY,
    FAIL_NTH,
    FAIL_SEED,
};

static const char *const keys[] = {
    [DECAY] = "decay",
    [BUDGET] = "budget",
    [BACKGROUND] = "background",
    [PRESSURE] = "pressure",
    [HUGE_PAGES] = "huge_pages",
    [RELOCATE_ALL] = "relocate_all",
    [ON_ERROR] = "on_error",
    [LEAKS] = "leaks",
    [SANITIZE] = "sanitize",
    [REPORT_FILE] = "report_file",
    [REPORT_FORMAT] = "report_format",
    [REPORT_INTERVAL] = "report_interval",
    [PROFILE] = "profile",
    [PROFILE_FILE] = "profile_file",
    [GUARD] = "guard",
    [FAIL_PROBABILITY] = "fail_probability",
    [FAIL_NTH] = "fail_nth",
    [FAIL_SEED] = "fail_seed",
};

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
    parsed->decay_is_set = true;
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
    static const char *const names[] = {"slabinfo", "table", "json", "prometheus", "memory"};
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

static bool set_huge_pages(struct options *parsed, struct word value)
{
    const bool always = word_is(value, "always");

    if (!set_switch(&parsed->huge_pages, always ? word_of("on") : value))
        return false;
    parsed->huge_pages_always = always;
    return true;
}

/* A rate that `read` understands, or else a switch, which gives `usual` or 0. */
static bool set_rate(uint64_t *rate, struct word value, bool (*read)(struct word, uint64_t *),
                     uint64_t usual)
{
    bool on;

    if (read(value, rate))
        return true;
    if (!set_switch(&on, value))
        return false;
    *rate = on ? usual : 0;
    return true;
}

/* A daemon changes its directory later. */
static bool set_path(char setting[PATH_MAX], struct word value)
{
    char path[PATH_MAX];
    size_t length = 0;

    if (value.length && value.start[0] != '/' && getcwd(path, sizeof(path) - 1)) {
        length = strlen(path);
        path[length++] = '/';
    }
    return word_copy(value, path + length, sizeof(path) - length) &&
           word_copy(word_of(path), setting, PATH_MAX);
}

static bool set_value(struct options *parsed, enum key key, struct word value)
{
    switch (key) {
    case DECAY:
        return set_decay(parsed, value);
    case BUDGET:
        return set_budget(parsed, value);
    case BACKGROUND:
        return set_switch(&parsed->background, value);
    case PRESSURE:
        return set_switch(&parsed->pressure, value);
    case HUGE_PAGES:
        return set_huge_pages(parsed, value);
    case RELOCATE_ALL:
        return set_switch(&parsed->relocate_all, value);
    case ON_ERROR:
        return set_on_error(parsed, value);
    case LEAKS:
        return set_switch(&parsed->leaks_at_exit, value);
    case SANITIZE:
        return set_switch(&parsed->sanitize, value);
    case REPORT_FILE:
        return set_path(parsed->report_file, value);
    case REPORT_FORMAT:
        return set_report_format(parsed, value);
    case REPORT_INTERVAL:
        return set_report_interval(parsed, value);
    case PROFILE:
        return set_rate(&parsed->profile_bytes, value, word_to_bytes, DEFAULT_PROFILE_BYTES);
    case PROFILE_FILE:
        return set_path(parsed->profile_file, value);
    case GUARD:
        return set_rate(&parsed->guard_ms, value, word_to_milliseconds, DEFAULT_GUARD_MS);
    case FAIL_PROBABILITY:
        return word_to_probability(value, &parsed->fail_probability);
    case FAIL_NTH:
        return word_to_count(value, &parsed->fail_nth);
    case FAIL_SEED:
        return word_to_count(value, &parsed->fail_seed);
    }
    return false;
}

static void apply_setting(struct options *parsed, struct word setting)
{
    struct word value = setting;
    const struct word name = word_next(&value, "=");
    size_t key;

    if (rules_has_key(setting)) {
        const char *const problem = rules_add(&parsed->rules, setting);

        if (problem)
            warn("SLUB_OPTIONS", problem, setting);
    } else if (!word_to_choice(name, keys, ARRAY_SIZE(keys), &key)) {
        warn("SLUB_OPTIONS", "unknown key", name.length ? name : setting);
    } else if (!set_value(parsed, (enum key)key, word_trim(value))) {
        warn("SLUB_OPTIONS", "bad value", setting);
    }
}

/* A space separates settings too, where a key follows it: values may have spaces of their own. */
static void apply_settings(struct options *parsed, struct word settings)
{
    size_t first = 0, key;

    for (size_t i = 1; i < settings.length; i++) {
        struct word rest = {settings.start + i, settings.length - i};

        if ((settings.start[i - 1] == ' ' || settings.start[i - 1] == '\t') &&
            (rules_has_key(rest) ||
             word_to_choice(word_next(&rest, " \t="), keys, ARRAY_SIZE(keys), &key))) {
            apply_setting(parsed, word_trim((struct word){settings.start + first, i - first}));
            first = i;
        }
    }
    apply_setting(parsed, (struct word){settings.start + first, settings.length - first});
}

/*
 * No letters, "all" or "on" mean FZPU; "-" or "off" mean none. One unknown letter voids them all: a
 * cache name that was typed in their place should not switch on whatever it happens to spell.
 */
static bool read_debug_letters(struct word letters, slab_flags_t *flags)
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
    parsed->rules.count = 0;
    parsed->decay_ms = 5000;
    parsed->sanitize = true;
    parsed->huge_pages = true;
    parsed->report_format = KMEM_FORMAT_SLABINFO;
    parsed->report_interval_ms = 1000;
    parsed->profile_bytes = UINT64_MAX;
    apply_each(parsed, settings, ",;\n", apply_settings);
    if (parsed->profile_bytes == UINT64_MAX) /* a file is reason enough to start the profile */
        parsed->profile_bytes = parsed->profile_file[0] ? DEFAULT_PROFILE_BYTES : 0;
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
