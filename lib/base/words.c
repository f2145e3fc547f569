/* SPDX-License-Identifier: MIT */
#include "base/words.h"

#include <string.h>

struct unit {
    const char *name;
    uint64_t factor;
};

/* whole + fraction / scale, followed by `unit` */
struct number {
    uint64_t whole, fraction, scale;
    struct word unit;
};

static bool is_one_of(char letter, const char *letters)
{
    return strchr(letters, letter) != NULL;
}

struct word word_of(const char *string)
{
    return (struct word){string, string ? strlen(string) : 0};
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
    const size_t taken = min_size(word.length + 1, rest->length);
    rest->start += taken;
    rest->length -= taken;
    return word_trim(word);
}

bool word_is(struct word word, const char *name)
{
    if (strlen(name) != word.length)
        return false;
    for (size_t i = 0; i < word.length; i++) {
        const char letter = word.start[i];
        const int folded = letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;

        if (folded != name[i] && !(letter == '-' && name[i] == '_'))
            return false;
    }
    return true;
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

/* strtod() would follow the locale, and lose the low bits of a seed. */
static bool read_number(struct word word, struct number *number)
{
    bool in_fraction = false, any_digit = false;
    size_t i = 0;

    *number = (struct number){.scale = 1};
    for (; i < word.length; i++) {
        const unsigned digit = (unsigned)(word.start[i] - '0');

        if (word.start[i] == '.' && !in_fraction) {
            in_fraction = true;
            continue;
        }
        if (digit > 9)
            break;
        any_digit = true;
        uint64_t *const part = in_fraction ? &number->fraction : &number->whole;
        if (__builtin_mul_overflow(*part, 10, part) || __builtin_add_overflow(*part, digit, part) ||
            (in_fraction && __builtin_mul_overflow(number->scale, 10, &number->scale)))
            return false;
    }
    number->unit = word_trim((struct word){word.start + i, word.length - i});
    return any_digit;
}

static bool read_quantity(struct word word, const struct unit *units, size_t count, uint64_t *value)
{
    struct number number;
    uint64_t result;

    if (!read_number(word, &number))
        return false;
    for (size_t i = 0; i < count; i++) {
        const uint64_t factor = units[i].factor;
        const double part = (double)number.fraction * (double)factor / (double)number.scale;

        if (!word_is(number.unit, units[i].name))
            continue;
        if ((factor == 1 && number.fraction) ||
            __builtin_mul_overflow(number.whole, factor, &result) ||
            __builtin_add_overflow(result, (uint64_t)part, &result))
            return false;
        *value = result;
        return true;
    }
    return false;
}

bool word_to_count(struct word word, uint64_t *value)
{
    static const struct unit none = {"", 1};

    return read_quantity(word, &none, 1, value);
}

bool word_to_bytes(struct word word, uint64_t *value)
{
    static const struct unit units[] = {
        {"", 1},           {"b", 1},           {"k", KIB},         {"kb", KIB},
        {"kib", KIB},      {"m", MIB},         {"mb", MIB},        {"mib", MIB},
        {"g", KIB * MIB},  {"gb", KIB * MIB},  {"gib", KIB * MIB}, {"t", MIB * MIB},
        {"tb", MIB * MIB}, {"tib", MIB * MIB},
    };

    return read_quantity(word, units, ARRAY_SIZE(units), value);
}

bool word_to_milliseconds(struct word word, uint64_t *value)
{
    static const struct unit units[] = {
        {"", 1},      {"ms", 1},      {"s", 1000},    {"sec", 1000},
        {"m", 60000}, {"min", 60000}, {"h", 3600000},
    };

    return read_quantity(word, units, ARRAY_SIZE(units), value);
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
