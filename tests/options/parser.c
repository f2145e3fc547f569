/* SPDX-License-Identifier: MIT */
/* The parser of SLUB_OPTIONS and SLUB_DEBUG, called directly: by example, and fuzzed. */
#include "options/options.h"

#undef ARRAY_SIZE
#undef KIB
#undef MIB
#define page_size page_size_of_host /* the library has a variable of that name */
#include "debug/flags.h"

#include <ctype.h>
#include <sys/mman.h>

#define FUZZ_ROUNDS 100000
#define LONGEST 6000

static struct options parsed;

static void parse(const char *settings, const char *debug)
{
    log_capture();
    options_parse(&parsed, settings, debug);
}

#define assert_sets(settings, field, value)                                                        \
    do {                                                                                           \
        parse(settings, NULL);                                                                     \
        cr_assert(parsed.field == (value), "%s", #settings);                                       \
        assert_quiet();                                                                            \
    } while (0)

TEST(parser, takes_sizes_and_times)
{
    assert_sets("budget=4096", budget, 4096);
    assert_sets("budget=64M", budget, 64 * MIB);
    assert_sets("BUDGET = 64 mb ,", budget, 64 * MIB);
    assert_sets("budget=1.5GiB;", budget, 1536 * MIB);
    assert_sets("'budget=\"2k\"'", budget, 2 * KIB);
    assert_sets("budget=1M,budget=2M", budget, 2 * MIB);
    assert_sets("decay=1 s budget=64 M", budget, 64 * MIB);
    assert_sets("decay=1 s budget=64 M", decay_ms, 1000);
    assert_sets("leaks budget = 64M", budget, 64 * MIB);
    assert_sets("budget=64M leaks", leaks_at_exit, true);
    assert_sets(NULL, decay_ms, 5000);
    assert_sets(" , ;", decay_ms, 5000);
    assert_sets("decay=0", decay_ms, 0);
    assert_sets("decay=250ms\n", decay_ms, 250);
    assert_sets("decay=0.29s", decay_ms, 290);
    assert_sets("\tdecay=2 min", decay_ms, 120000);
    assert_sets("decay=Never", decay_ms, KMEM_DECAY_NEVER);
    assert_sets("report-interval=10S", report_interval_ms, 10000);
}

TEST(parser, takes_switches_choices_and_numbers)
{
    assert_sets("leaks", leaks_at_exit, true);
    assert_sets("background=YES", background, true);
    assert_sets("sanitize=0", sanitize, false);
    assert_sets("huge_pages=off", huge_pages, false);
    assert_sets("huge_pages", huge_pages_always, false);
    assert_sets("huge_pages=off,huge_pages=Always", huge_pages, true);
    assert_sets("huge_pages=always", huge_pages_always, true);
    assert_sets("huge_pages=always,huge_pages=off", huge_pages_always, false);
    assert_sets(NULL, relocate_all, false);
    assert_sets("relocate-all", relocate_all, true);
    assert_sets("On_Error=Continue", continue_on_error, true);
    assert_sets("report_format=JSON", report_format, KMEM_FORMAT_JSON);
    assert_sets("fail_probability=.5", fail_probability, 0.5);
    assert_sets("fail_probability=25 %", fail_probability, 0.25);
    assert_sets("fail_seed=18446744073709551615", fail_seed, UINT64_MAX);
    parse("report_file = /run/My App/a=b.txt , leaks", NULL);
    cr_assert_str_eq(parsed.report_file, "/run/My App/a=b.txt");
}

TEST(parser, takes_numbers_as_people_write_them)
{
    assert_sets("limit:session=50,000", rules.list[0].value, 50000);
    assert_sets("limit:a=1,000,000,limit:b=2", rules.list[0].value, 1000000);
    assert_sets("limit:a=1,limit:b=2", rules.list[1].value, 2);
    assert_sets("limit:my cache = 50 000 leaks", rules.list[0].value, 50000);
    assert_sets("min_partial=1_000", rules.list[0].value, 1000);
    assert_sets("budget=1'048'576 bytes", budget, MIB);
    assert_sets("budget=1,5G", budget, 1536 * MIB);
    assert_sets("budget=1.500G", budget, 1536 * MIB);
    assert_sets("budget=1,024.5K", budget, MIB + 512);
    assert_sets("budget=2Gi", budget, 2048 * MIB);
    assert_sets("budget=512Mi,leaks", budget, 512 * MIB);
    assert_sets("decay=0,250s", decay_ms, 250);
    assert_sets("decay=2 seconds", decay_ms, 2000);
    assert_sets("fail_probability=0,125", fail_probability, 0.125);
    assert_sets("profile=1B", profile_bytes, 1);
}

TEST(parser, a_misspelt_key_after_a_space_spoils_no_other_setting)
{
    static const char *const good[] = {
        "budget=64M",   "budget = 64 M",     "leaks",     "leaks=1",   "decay=never",
        "limit:a b=5k", "on_error=continue", "decay=250", "limit:a=5", "report_file=/a b"};
    static const char *const bad[] = {"backgruond", "decya=2s", "decya = 2", "limt:a=1"};
    static struct options expected;

    for (size_t i = 0; i < ARRAY_SIZE(good); i++) {
        options_parse(&expected, formatted("%s,pressure", good[i]), NULL);
        /* After the last three, a bare word could be a unit or part of the path. */
        for (size_t j = i >= ARRAY_SIZE(good) - 3; j < ARRAY_SIZE(bad); j++) {
            parse(formatted("%s %s pressure", good[i], bad[j]), NULL);
            cr_assert_arr_eq(&parsed, &expected, sizeof(parsed), "%s %s", good[i], bad[j]);
            assert_matches(log_text(), "slub: SLUB_OPTIONS: ignoring unknown key \"%.4s*", bad[j]);
            assert_count(log_count(), ==, 1);
        }
    }
}

TEST(parser, a_form_that_is_probably_a_slip_keeps_its_meaning_and_gets_a_warning)
{
    static const char *const letters[] = {"F,Z,P,U", "f,z", "FZ,PU,session", "F;Z"};

    parse("profile=1,guard=1", NULL);
    cr_assert(parsed.profile_bytes == 1 && parsed.guard_ms == 1);
    assert_matches(log_text(), "*write profile=on*write guard=on*");
    for (size_t i = 0; i < ARRAY_SIZE(letters); i++) {
        parse(NULL, letters[i]);
        assert_logged("write the letters together");
        assert_count(log_count(), ==, 1);
    }
    parse(NULL, "F,Z");
    assert_count(options_debug_flags(&parsed, "z"), ==, F);
    parse("budget=1,500M", NULL);
    assert_logged("either a fraction or thousands");
}

TEST(parser, a_mistake_gets_one_warning_that_names_it_and_changes_nothing)
{
    static const char *const mistakes[] = {"budget",
                                           "budget=",
                                           "budget=-1",
                                           "budget=1X",
                                           "budget=1.5",
                                           "budget=99999999T",
                                           "budget=M",
                                           "budget=1e9",
                                           "budget=1,500M",
                                           "budget=1, 5G",
                                           "budget=64 megs",
                                           "budget 64M",
                                           "limit:a=50.000",
                                           "limit:a=50,00,000",
                                           "limit:a=1,5",
                                           "leaks off",
                                           "decay=1m 30s",
                                           "decay=1.2.3s",
                                           "decay=5 days",
                                           "on_error=ignore",
                                           "leaks=maybe",
                                           "report_format=xml",
                                           "report_interval=0",
                                           "report_file=",
                                           "fail_probability=2",
                                           "fail_nth=1k",
                                           "fail_seed=18446744073709551616",
                                           "nonsense",
                                           "=1"};
    static struct options defaults;

    options_parse(&defaults, NULL, NULL);
    for (size_t i = 0; i < ARRAY_SIZE(mistakes); i++) {
        parse(mistakes[i], NULL);
        assert_matches(log_text(), "slub: SLUB_OPTIONS: ignoring * \"%s\"\n", mistakes[i]);
        assert_count(log_count(), ==, 1);
        cr_assert_arr_eq(&parsed, &defaults, sizeof(parsed), "%s", mistakes[i]);
    }
}

TEST(parser, takes_debugging_rules)
{
    static const struct {
        const char *debug, *name;
        slab_flags_t flags;
    } rules[] = {
        {"", "any", 0},
        {"FZPUTA", "any", F | Z | P | U | T | A},
        {" f z p ", "any", F | Z | P},
        {"1", "any", F | Z | P | U},
        {"All,conn", "conn", F | Z | P | U},
        {"on;OFF,hot", "hot", 0},
        {"0", "any", 0},
        {"u,", "any", U},
        {",conn", "conn", F | Z | P | U},
        {",conn", "other", 0},
        {"Z,conn*", "CONNECTION", Z},
        {"Z, a , b ;", "b", Z},
        {"Z,kmalloc-[0-9]k", "kmalloc-4k", Z},
        {"Z,my cache", "my cache", Z},
        {"Z,a;P,b", "b", P},
        {"F;Z,a", "b", F},
        {"FZ;-,hot*", "hotpath", 0},
        {"-,hot*;FZ", "cold", F | Z},
        {"Z,a*;P,ab", "ab", Z},
    };

    for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
        parse(NULL, rules[i].debug);
        cr_assert(options_debug_flags(&parsed, rules[i].name) == rules[i].flags, "%s for %s",
                  rules[i].debug, rules[i].name);
        assert_quiet();
    }
}

TEST(parser, a_name_in_place_of_the_letters_switches_nothing_on)
{
    parse(NULL, "buffer");
    assert_count(options_debug_flags(&parsed, "buffer"), ==, 0);
    assert_equals(log_text(),
                  "slub: SLUB_DEBUG: ignoring letters other than FZPUTA in \"buffer\"\n");
}

static const char *const tokens[] = {"decay=",
                                     "budget=",
                                     "background",
                                     "on_error=",
                                     "leaks",
                                     "report_file=",
                                     "report_format=",
                                     "report_interval=",
                                     "fail_probability=",
                                     "fail_nth=",
                                     "fail_seed=",
                                     "continue",
                                     "json",
                                     "never",
                                     "off",
                                     ",",
                                     ",",
                                     ",",
                                     ";",
                                     "=",
                                     " ",
                                     "\n",
                                     "\"",
                                     "0",
                                     "1",
                                     "64",
                                     ".",
                                     "99999999999999999999",
                                     "M",
                                     "t",
                                     "ms",
                                     "%",
                                     "%s%n",
                                     "FZ",
                                     "pu",
                                     "-",
                                     "*",
                                     "[",
                                     "\\",
                                     "\xc3\xa9"};

static size_t make_input(uint64_t *seed, char *input)
{
    size_t length = 0;

    for (size_t parts = random_below(seed, 12); parts > 0; parts--) {
        const char stray[] = {(char)(1 + random_below(seed, 255)), '\0'};
        const size_t choice = random_below(seed, ARRAY_SIZE(tokens) + 4);
        const char *const token = choice < ARRAY_SIZE(tokens) ? tokens[choice] : stray;
        size_t repeats = random_below(seed, 500) ? 1 : random_below(seed, LONGEST);

        for (; repeats > 0 && length + strlen(token) < LONGEST; repeats--)
            length = (size_t)(stpcpy(input + length, token) - input);
    }
    input[length] = '\0';
    return length;
}

static void check_warning(enum kmem_log_level level, const char *message, void *count)
{
    require(level == KMEM_LOG_WARNING && strncmp(message, "slub: SLUB_", 11) == 0);
    require(strchr(message, '\n') == message + strlen(message) - 1);
    for (; message[1]; message++)
        require(!iscntrl((unsigned char)*message));
    ++*(size_t *)count;
}

static void check_invariants(void)
{
    require(parsed.fail_probability >= 0 && parsed.fail_probability <= 1);
    require(parsed.report_interval_ms > 0 && parsed.report_format <= KMEM_FORMAT_PROMETHEUS);
    require(memchr(parsed.report_file, '\0', sizeof(parsed.report_file)));
    require(parsed.debug.count <= MAX_DEBUG_RULES);
    require((options_debug_flags(&parsed, "kmalloc-64") & ~(F | Z | P | U | T | A)) == 0);
}

/* Each input ends at a page that cannot be read, so that a read past it is a crash. */
TEST(parser, fuzz)
{
    const size_t bytes = 64 * KIB;
    char *const end = (char *)make_array(2 * bytes / sizeof(void *)) + bytes;
    char input[LONGEST + 32];
    uint64_t seed = 20260101;
    size_t warnings = 0, accepted = 0;

    require(mprotect(end, bytes, PROT_NONE) == 0);
    kmem_set_log(check_warning, &warnings);
    for (size_t round = 0; round < FUZZ_ROUNDS; round++) {
        const size_t length = make_input(&seed, input);
        const char *const guarded = memcpy(end - length - 1, input, length + 1);

        options_parse(&parsed, guarded, guarded);
        check_invariants();
        accepted += parsed.budget || parsed.decay_ms != 5000 || parsed.debug.count;
        /* No rubbish spoils the setting that follows it. */
        stpcpy(input + length, ";budget=7k");
        options_parse(&parsed, input, NULL);
        require(parsed.budget == 7 * KIB);
    }
    assert_count(warnings, >, FUZZ_ROUNDS);
    assert_count(accepted, >, FUZZ_ROUNDS / 100);
}

TEST(parser, too_many_or_too_long_names_get_one_warning)
{
    const int fd = output_open();

    for (int i = 0; i < MAX_DEBUG_RULES + 1; i++)
        dprintf(fd, ",cache%d", i);
    parse(NULL, output_close(fd));
    assert_matches(log_text(), "slub: SLUB_DEBUG: ignoring * \"cache%d\"\n", MAX_DEBUG_RULES);
    parse(formatted("report_file=%0*d", PATH_MAX, 0), formatted("F,%0*d", KMEM_MAX_NAME + 1, 0));
    cr_assert(log_count() == 2 && !parsed.report_file[0] && parsed.debug.count == 0);
}
