/* SPDX-License-Identifier: MIT */
#include "options/options.h"

#include <slub/reclaim.h>
#include <string.h>
#include <unistd.h>

#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DEFAULT_PROFILE_BYTES (512 * KIB)
#define DEFAULT_GUARD_MS 100

/* A key's value goes to its `set` function, or if it has none, to the one field that it names. */
struct key {
    const char *name;
    bool (*set)(struct options *parsed, struct word value);
    bool *is_on;
    char *path;
    uint64_t *count;
};

struct options options;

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

/* The path is made absolute, because a daemon changes its directory later. */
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

static bool set_profile(struct options *parsed, struct word value)
{
    return set_rate(&parsed->profile_bytes, value, word_to_bytes, DEFAULT_PROFILE_BYTES);
}

static bool set_guard(struct options *parsed, struct word value)
{
    return set_rate(&parsed->guard_ms, value, word_to_milliseconds, DEFAULT_GUARD_MS);
}

static bool set_fail_probability(struct options *parsed, struct word value)
{
    return word_to_probability(value, &parsed->fail_probability);
}

/* The result has no name if there is no such key. */
static struct key find_key(struct options *parsed, struct word name)
{
    const struct key keys[] = {
        {"decay", .set = set_decay},
        {"budget", .set = set_budget},
        {"background", .is_on = &parsed->background},
        {"pressure", .is_on = &parsed->pressure},
        {"huge_pages", .set = set_huge_pages, .is_on = &parsed->huge_pages},
        {"relocate_all", .is_on = &parsed->relocate_all},
        {"on_error", .set = set_on_error},
        {"leaks", .is_on = &parsed->leaks_at_exit},
        {"sanitize", .is_on = &parsed->sanitize},
        {"report_file", .path = parsed->report_file},
        {"report_format", .set = set_report_format},
        {"report_interval", .set = set_report_interval},
        {"profile", .set = set_profile},
        {"profile_file", .path = parsed->profile_file},
        {"guard", .set = set_guard},
        {"fail_probability", .set = set_fail_probability},
        {"fail_nth", .count = &parsed->fail_nth},
        {"fail_seed", .count = &parsed->fail_seed},
    };

    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        if (word_is(name, keys[i].name))
            return keys[i];
    }
    return (struct key){0};
}

static bool set_value(struct options *parsed, struct key key, struct word value)
{
    if (key.set)
        return key.set(parsed, value);
    if (key.is_on)
        return set_switch(key.is_on, value);
    return key.path ? set_path(key.path, value) : word_to_count(value, key.count);
}

static void warn(const char *problem, struct word word)
{
    word_warn("SLUB_OPTIONS", problem, word);
}

static void apply_setting(struct options *parsed, struct word setting)
{
    struct word rest = setting;
    const struct word name = word_next(&rest, "="), value = word_trim(rest);
    const struct key key = find_key(parsed, name);

    if (rules_has_key(setting)) {
        const char *const problem = rules_add(&parsed->rules, name, value);

        if (problem)
            warn(problem, setting);
    } else if (!key.name) {
        warn("ignoring unknown key", name.length ? name : setting);
    } else if (!set_value(parsed, key, value)) {
        warn(word_problem(value), setting);
    } else if (key.set == set_profile && word_is(value, "1")) {
        warn("for the usual rate, write profile=on; sampling every byte because of", setting);
    } else if (key.set == set_guard && word_is(value, "1")) {
        warn("for the usual rate, write guard=on; guarding every millisecond because of", setting);
    }
}

/* Whether the text starts with a known key, or with what looks like a misspelt one and its '='. */
static bool starts_with_key(struct word text, bool may_be_misspelt)
{
    const size_t length = word_span(text, LETTERS "_-");
    struct word name = text, after = word_from(text, length);

    if (rules_has_key(text) || find_key(&options, word_next(&name, " \t=,;\n")).name)
        return true;
    if (word_span(after, ":"))
        after = word_from(after, strcspn(after.start, "=/,;\n"));
    return may_be_misspelt && length && word_span(word_from(after, word_span(after, " \t")), "=");
}

/*
 * Whether the space between `setting` and `rest` separates two settings. It does not where `rest`
 * may be part of a cache's name or of a path, a value that lacks its '=', or a number's unit.
 */
static bool space_separates(struct word setting, struct word rest)
{
    const bool has_value = memchr(setting.start, '=', setting.length);
    struct word value = setting, following = rest;
    const struct word name = word_next(&value, "=");
    const struct key key = find_key(&options, name);
    bool on;

    value = word_trim(value);
    if (has_value ? !value.length : memchr(name.start, ':', name.length) != NULL)
        return starts_with_key(rest, false);
    if (starts_with_key(rest, true))
        return true;
    if (key.path || !word_span(rest, LETTERS))
        return false;
    if (!has_value)
        return key.name && !word_to_bool(word_next(&following, " \t,;\n"), &on);
    return key.is_on || !strchr(DIGITS ".", value.start[value.length - 1]);
}

/* Whether the character at `place` ends the setting that `text` starts with. */
static bool ends_setting(struct word text, size_t place)
{
    const struct word setting = word_trim((struct word){text.start, place});
    const struct word rest = word_from(text, place + 1);
    const char letter = text.start[place];

    if (letter == ',') /* no key starts with a digit, so 50,000 and 1,5G are values */
        return !setting.length || !strchr(DIGITS, setting.start[setting.length - 1]) ||
               !word_span(word_from(rest, word_span(rest, " ")), DIGITS);
    if (letter == ' ' || letter == '\t')
        return !word_span(rest, " \t") && space_separates(setting, rest);
    return letter == ';' || letter == '\n';
}

static void apply_settings(struct options *parsed, struct word text)
{
    while (text.length) {
        size_t length = 0;

        while (length < text.length && !ends_setting(text, length))
            length++;
        const struct word setting = word_trim((struct word){text.start, length});
        if (setting.length)
            apply_setting(parsed, setting);
        text = word_from(text, length + 1);
    }
}

void options_parse(struct options *parsed, const char *settings, const char *debug)
{
    memset(parsed, 0, offsetof(struct options, debug)); /* the lists' unused pages stay untouched */
    parsed->rules.count = 0;
    parsed->decay_ms = 5000;
    parsed->sanitize = true;
    parsed->huge_pages = true;
    parsed->report_format = KMEM_FORMAT_SLABINFO;
    parsed->report_interval_ms = 1000;
    parsed->profile_bytes = UINT64_MAX;
    apply_settings(parsed, word_of(settings));
    if (parsed->profile_bytes == UINT64_MAX) /* a file is reason enough to start the profile */
        parsed->profile_bytes = parsed->profile_file[0] ? DEFAULT_PROFILE_BYTES : 0;
    debug_rules_parse(&parsed->debug, debug);
}

slab_flags_t options_debug_flags(const struct options *parsed, const char *name)
{
    return debug_rules_find(&parsed->debug, name);
}
