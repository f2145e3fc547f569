/* SPDX-License-Identifier: MIT */
/* The stress harness's command line. */
#include "harness/jitter.h"
#include "harness/watchdog.h"
#include "scenarios/scenarios.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define EXIT_USAGE 2
#define MAX_CPUS 1024
#define MAX_SECONDS 1e6
#define MAX_SEED 1e14
#define MAX_OPERATIONS 1e15

static const struct mode {
    const char *name;
    slab_flags_t flag;
} modes[] = {{"sheaves", 0}, {"no-sheaves", SLAB_NO_SHEAVES}};

static struct {
    const char *program, *scenario, *mode;
    double patience;
    uint64_t operations;
} settings = {.scenario = "all", .mode = "all", .patience = 60};

static struct {
    unsigned runs, failures;
    uint64_t operations;
} totals;

__attribute__((noreturn)) static void print_help(void)
{
    printf(
        "usage: %s [OPTION]...\n"
        "  --scenario NAME   one of those below, or all (the default)\n"
        "  --mode NAME       sheaves, no-sheaves, or all (the default)\n"
        "  --seed N          of the first round (1)\n"
        "  --threads N       workers, up to %d (4)\n"
        "  --cpus N          describe N CPUs, between which threads migrate (needs test points)\n"
        "  --seconds S       for each scenario in each mode (1)\n"
        "  --operations N    go round again, with the next seed, until N are done, as in 1e9\n"
        "  --watchdog S      fail a run that makes no progress for so long (60)\n"
        "  --annotate        let the library tell a sanitizer about each object\n"
        "  --sample          run the profile and guard pages at a high rate throughout\n"
        "scenarios:\n",
        settings.program, MAX_THREADS);
    for (const struct scenario *const *each = scenarios; *each; each++)
        printf("  %-17s %s\n", (*each)->name, (*each)->summary);
    exit(EXIT_SUCCESS);
}

__attribute__((noreturn)) static void refuse(const char *problem, const char *word)
{
    dprintf(STDERR_FILENO, "%s: %s \"%s\"; try --help\n", settings.program, problem, word);
    exit(EXIT_USAGE);
}

static double number(const char *option, double low, double high, bool whole)
{
    char *end;
    const double value = strtod(optarg, &end);

    if (end != optarg && !*end && value >= low && value <= high &&
        (!whole || value == (double)(uint64_t)value))
        return value;
    dprintf(STDERR_FILENO, "%s: --%s takes a %snumber from %g to %g, not \"%s\"\n",
            settings.program, option, whole ? "whole " : "", low, high, optarg);
    exit(EXIT_USAGE);
}

static void apply(const struct option *option)
{
    switch (option->val) {
    case 'c':
        settings.scenario = optarg;
        break;
    case 'm':
        settings.mode = optarg;
        break;
    case 'r':
        run.seed = (uint64_t)number(option->name, 0, MAX_SEED, true);
        break;
    case 't':
        run.threads = (unsigned)number(option->name, 1, MAX_THREADS, true);
        break;
    case 'u':
        run.cpus = (unsigned)number(option->name, 0, MAX_CPUS, true);
        if (run.cpus && !HAS_TEST_POINTS)
            refuse("this build has no test points for", "--cpus");
        break;
    case 's':
        run.seconds = number(option->name, 0, MAX_SECONDS, false);
        break;
    case 'o':
        settings.operations = (uint64_t)number(option->name, 0, MAX_OPERATIONS, true);
        break;
    case 'w':
        settings.patience = number(option->name, 0.1, MAX_SECONDS, false);
        break;
    case 'p':
        run.sample = true;
        break;
    case 'a':
        run.annotate = true;
        break;
    default:
        print_help();
    }
}

static void parse(int argc, char **argv)
{
    static const struct option options[] = {
        {"scenario", required_argument, NULL, 'c'},
        {"mode", required_argument, NULL, 'm'},
        {"seed", required_argument, NULL, 'r'},
        {"threads", required_argument, NULL, 't'},
        {"cpus", required_argument, NULL, 'u'},
        {"seconds", required_argument, NULL, 's'},
        {"operations", required_argument, NULL, 'o'},
        {"watchdog", required_argument, NULL, 'w'},
        {"annotate", no_argument, NULL, 'a'},
        {"sample", no_argument, NULL, 'p'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };

    settings.program = argv[0];
    run = (struct run){.seed = 1, .threads = 4, .seconds = 1};
    for (int index = 0, found; (found = getopt_long(argc, argv, "", options, &index)) != -1;) {
        if (found == '?')
            exit(EXIT_USAGE); /* getopt_long() has said why */
        apply(&options[index]);
    }
    if (optind < argc)
        refuse("unexpected argument", argv[optind]);
}

static bool is_chosen(const char *name, const char *choice)
{
    return strcmp(choice, "all") == 0 || strcmp(choice, name) == 0;
}

static void run_once(const struct scenario *scenario, const struct mode *mode)
{
    uint64_t operations = 0;
    char label[64];

    run.scenario = scenario;
    run.mode = mode->flag;
    (void)snprintf(label, sizeof(label), "%s, %s", scenario->name, mode->name);
    if (watchdog_run(label, settings.patience, &operations)) {
        printf("PASS: %s: %" PRIu64 " operations\n", label, operations);
    } else {
        printf("FAIL: %s. To run it again:\n"
               "  %s --scenario %s --mode %s --seed %" PRIu64 " --threads %u --cpus %u"
               " --seconds %g%s%s\n",
               label, settings.program, scenario->name, mode->name, run.seed, run.threads, run.cpus,
               run.seconds, run.annotate ? " --annotate" : "", run.sample ? " --sample" : "");
        totals.failures++;
    }
    totals.runs++;
    totals.operations += operations;
}

static void run_round(void)
{
    bool found = false;

    for (const struct scenario *const *each = scenarios; *each; each++) {
        if (!is_chosen((*each)->name, settings.scenario))
            continue;
        found = true;
        for (size_t mode = 0; mode < LENGTH(modes); mode++) {
            if (is_chosen(modes[mode].name, settings.mode))
                run_once(*each, &modes[mode]);
        }
    }
    if (!found)
        refuse("unknown scenario", settings.scenario);
    if (!totals.runs)
        refuse("unknown mode", settings.mode);
}

int main(int argc, char **argv)
{
    must(setvbuf(stdout, NULL, _IOLBF, 0));
    parse(argc, argv);
    do {
        run_round();
        run.seed++;
    } while (!totals.failures && totals.operations < settings.operations);
    printf("%u runs, %u failed, %" PRIu64 " operations\n", totals.runs, totals.failures,
           totals.operations);
    return totals.failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
