/* SPDX-License-Identifier: MIT */
/* Runs one workload on the contender that this program was compiled for, and prints JSON. */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <stdio.h>
#include <string.h>

static const struct workload *chosen;
static const struct worker *workers;
static size_t iterations_each;

static const struct workload *find_workload(const char *name)
{
    for (const struct workload *workload = workloads; workload; workload = workload->next) {
        if (strcmp(workload->name, name) == 0)
            return workload;
    }
    (void)fputs("workloads:", stderr);
    for (const struct workload *workload = workloads; workload; workload = workload->next)
        (void)fprintf(stderr, " %s", workload->name);
    (void)fputs("\n", stderr);
    fail("no workload \"%s\"; expected WORKLOAD [KEY=VALUE]...", name);
}

static void run_share(struct worker *worker)
{
    worker->operations = chosen->run(worker, iterations_each);
}

static size_t run_team(size_t iterations)
{
    size_t operations = 0;

    iterations_each = iterations;
    team_run(run_share);
    for (size_t i = 0; i < parameters.threads; i++)
        operations += workers[i].operations;
    return operations;
}

/* The driver has callgrind count from this function's start to its end. */
static size_t measured_run(size_t iterations)
{
    const size_t operations = run_team(iterations);

    if (operations == 0)
        fail("%s did no work", chosen->name);
    return operations;
}

static size_t run_once(size_t iterations)
{
    const double before = peak_resident_bytes();
    const size_t operations = measured_run(iterations);

    benchmark_counter("peak", (peak_resident_bytes() - before) / MEBIBYTE);
    return operations;
}

static size_t run_survey(size_t iterations)
{
    if (chosen->solo)
        team_run(chosen->solo);
    else
        chosen->survey();
    return iterations;
}

static void measure(void)
{
    if (!chosen->run || chosen->once) {
        benchmark_run(chosen->name, chosen->once ? run_once : run_survey, 0, 1);
        return;
    }
    run_team(1); /* a long iteration would otherwise be measured cold */
    benchmark_run(chosen->name, measured_run, (double)parameters.milliseconds / 1000,
                  parameters.iterations);
}

int main(int argc, char **argv)
{
    chosen = find_workload(argc > 1 ? argv[1] : "");
    parameters_parse(argv + 2);
    if (chosen->solo && parameters.threads != 1)
        fail("%s is measured on one thread", chosen->name);
    allocator_describe();
    if (chosen->plan)
        chosen->plan();

    struct pool_spec spec = chosen->spec;

    if (!spec.size)
        spec.size = parameters.size;
    main_pool = pool_open(spec);
    workers = team_start(chosen->own_threads ? 1 : parameters.threads);
    if (chosen->open)
        chosen->open();
    team_run(chosen->enter);
    measure();
    team_run(chosen->leave);
    if (chosen->close)
        chosen->close();
    team_stop();
    if (!chosen->leaves_objects)
        pool_close(main_pool);
    return 0;
}
