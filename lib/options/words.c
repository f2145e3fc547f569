/* SPDX-License-Identifier: MIT */
#include "options/words.h"

#include "base/log.h"

#include <string.h>

struct unit {
    const char *names; /* separated by spaces. A leading space allows a number without a unit. */
    uint64_t factor;
};

static const struct unit counts[] = {{" ", 1}, {0}};
static const struct unit sizes[] = {
    {" b byte bytes", 1},      {"k kb ki kib", KIB},      {"m mb mi mib", MIB},
    {"g gb gi gib", KIB *MIB}, {"t tb ti tib", MIB *MIB}, {0},
};
static const struct unit times[] = {
    {" ms msec", 1},
    {"s sec secs second seconds", 1000},
    {"m min mins minute minutes", 60000},
    {"h hr hour hours", 3600000},
    {0},
};

/* whole + fraction / scale, followed by `unit` */
struct number {
    uint64_t whole, fraction, scale;
    struct word unit;
    bool comma_may_be_point, point_may_be_thousands;
};

static bool is_one_of(char letter, const char *letters)
{
    return strchr(letters, letter) != NULL;
}

struct word word_of(const char *string)
{
    return (struct word){string, string ? strlen(string) : 0};
}

struct word word_from(struct word word, size_t place)
{
    place = min_size(place, word.length);
    return (struct word){word.start + place, word.length - place};
}

struct word word_trim(struct word word)
{
    static const char padding[] = " \t\r\n\"'";

    while (word.length && is_one_of(word.start[0], padding)) {
        word.start++;
        word.length--;
    }
    while (word.length && is_one_of(word.start[word.length - 1], padding))
        word.length--;
    return word;
}

struct word word_next(struct word *rest, const char *separators)
{
    struct word word = {rest->start, 0};

    while (word.length < rest->length && !is_one_of(word.start[word.length], separators))
        word.length++;
    *rest = word_from(*rest, word.length + 1);
    return word_trim(word);
}

static bool word_equals(struct word word, struct word name)
{
    if (name.length != word.length)
        return false;
    for (size_t i = 0; i < word.length; i++) {
        const char letter = word.start[i];
        const int folded = letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;

        if (folded != name.start[i] && !(letter == '-' && name.start[i] == '_'))
            return false;
    }
    return true;
}

bool word_is(struct word word, const char *name)
{
    return word_equals(word, word_of(name));
}

size_t word_span(struct word word, const char *letters)
{
    size_t length = 0;

    while (length < word.length && is_one_of(word.start[length], letters))
        length++;
    return length;
}

bool word_copy(struct word word, char *buffer, size_t size)
{
    if (word.length == 0 || word.length >= size)
        return false;
    memcpy(buffer, word.start, word.length);
    buffer[word.length] = '\0';
    return true;
}

bool word_to_choice(struct word word, const char *const *names, size_t count, size_t *index)
{
    for (size_t i = 0; i < count; i++) {
        if (word_is(word, names[i])) {
            *index = i;
            return true;
        }
    }
    return false;
}

bool word_to_bool(struct word word, bool *value)
{
    static const char *const names[] = {"0", "1", "no", "yes", "off", "on", "false", "true"};
    size_t index;

    if (!word_to_choice(word, names, ARRAY_SIZE(names), &index))
        return false;
    *value = index % 2;
    return true;
}

static bool is_digit_at(struct word word, size_t place)
{
    return place < word.length && word.start[place] >= '0' && word.start[place] <= '9';
}

/* Whether the character at `place` could separate thousands: exactly three digits follow it. */
static bool precedes_three_digits(struct word word, size_t place)
{
    return is_digit_at(word, place + 1) && is_digit_at(word, place + 2) &&
           is_digit_at(word, place + 3) && !is_digit_at(word, place + 4);
}

/* Takes the digits at `*place` into `*value`, and multiplies `*scale` by ten for each. */
static bool read_digits(struct word word, size_t *place, uint64_t *value, uint64_t *scale)
{
    for (; is_digit_at(word, *place); ++*place) {
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, word.start[*place] - '0', value) ||
            (scale && __builtin_mul_overflow(*scale, 10, scale)))
            return false;
    }
    return true;
}

/* strtod() would follow the locale, and lose the low bits of a seed. */
static bool read_number(struct word word, struct number *number)
{
    size_t i = 0, commas = 0;

    *number = (struct number){.scale = 1};
    if (!read_digits(word, &i, &number->whole, NULL))
        return false;
    const bool has_whole = i > 0, may_have_groups = i <= 3 && number->whole > 0;
    while (may_have_groups && precedes_three_digits(word, i) && is_one_of(word.start[i], ",_' ")) {
        commas += word.start[i++] == ',';
        if (!read_digits(word, &i, &number->whole, NULL))
            return false;
    }
    if (i < word.length && is_one_of(word.start[i], commas ? "." : ".,")) {
        number->point_may_be_thousands = may_have_groups && precedes_three_digits(word, i);
        i++;
        if (!read_digits(word, &i, &number->fraction, &number->scale))
            return false;
    } else {
        number->comma_may_be_point = commas == 1;
    }
    number->unit = word_trim(word_from(word, i));
    return has_whole || number->scale > 1;
}

/* 0 if the word names none of the units. */
static uint64_t factor_of(struct word word, const struct unit *units)
{
    for (; units->names; units++) {
        for (struct word names = word_of(units->names); names.length;) {
            if (word_equals(word, word_next(&names, " ")))
                return units->factor;
        }
    }
    return 0;
}

/* A number of the smallest unit has no fraction, so 50,000 is clear. 50.000 and 1,500M are not. */
static bool is_ambiguous(const struct number *number)
{
    const uint64_t factor = factor_of(number->unit, sizes) ?: factor_of(number->unit, times);

    return factor == 1 ? number->point_may_be_thousands : factor && number->comma_may_be_point;
}

static bool read_quantity(struct word word, const struct unit *units, uint64_t *value)
{
    struct number number;
    uint64_t result;

    if (!read_number(word, &number))
        return false;
    const uint64_t factor = factor_of(number.unit, units);
    const double part = (double)number.fraction * (double)factor / (double)number.scale;
    if (!factor || is_ambiguous(&number) || (factor == 1 && number.fraction) ||
        __builtin_mul_overflow(number.whole, factor, &result) ||
        __builtin_add_overflow(result, (uint64_t)part, &result))
        return false;
    *value = result;
    return true;
}

bool word_to_count(struct word word, uint64_t *value)
{
    return read_quantity(word, counts, value);
}

bool word_to_bytes(struct word word, uint64_t *value)
{
    return read_quantity(word, sizes, value);
}

bool word_to_milliseconds(struct word word, uint64_t *value)
{
    return read_quantity(word, times, value);
}

bool word_to_probability(struct word word, double *value)
{
    struct number number;

    if (!read_number(word, &number) || (number.unit.length && !word_is(number.unit, "%")))
        return false;
    const double read = (double)number.whole + (double)number.fraction / (double)number.scale;
    const double probability = number.unit.length ? read / 100 : read;
    if (probability > 1)
        return false;
    *value = probability;
    return true;
}

const char *word_problem(struct word value)
{
    struct number number;

    return read_number(value, &number) && is_ambiguous(&number)
               ? "ignoring a number that could have either a fraction or thousands, in"
               : "ignoring bad value";
}

void word_warn(const char *variable, const char *problem, struct word word)
{
    char buffer[512], shown[81] = "";
    struct text message = text_open(buffer, sizeof(buffer), -1);

    word.length = min_size(word.length, sizeof(shown) - 1);
    word_copy(word, shown, sizeof(shown));
    log_begin(&message, NULL);
    text_printf(&message, "%s: %s \"", variable, problem);
    text_quote(&message, shown, QUOTE_PLAIN);
    text_add(&message, "\"\n");
    log_send(&message, KMEM_LOG_WARNING);
}
