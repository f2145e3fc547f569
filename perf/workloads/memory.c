/* SPDX-License-Identifier: MIT */
/*
 * Each thread allocates `count` objects and writes all of their bytes (resident). Then it frees
 * them in random order and sleeps, while the main thread trims the allocator (trim).
 */
#include "harness/benchmark.h"
#include "workloads/workload.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Counted from the page tables: the figures in statm lag behind. */
static double resident_bytes(void)
{
    static const char path[] = "/proc/self/smaps_rollup", label[] = "\nAnonymous:";
    char text[4096] = "";
    const int file = open(path, O_RDONLY | O_CLOEXEC);

    if (file < 0 || read(file, text, sizeof(text) - 1) < 0 || !strstr(text, label))
        fail("cannot read the resident size from %s", path);
    close(file);
    return strtod(strstr(text, label) + strlen(label), NULL) * 1024;
}

static void fill_whole(struct worker *worker)
{
    for (size_t i = 0; i < parameters.count; i++)
        worker->objects[i] = memset(object_new(main_pool, i), 1, parameters.size);
}

static void drain_at_random(struct worker *worker)
{
    drain_at(main_pool, worker->objects, worker->order, parameters.count);
}

static void survey_resident(void)
{
    const double asked = (double)(parameters.threads * parameters.count * parameters.size);
    const double before = resident_bytes();

    team_run(fill_whole);
    benchmark_counter("resident", (resident_bytes() - before) / asked);
}

static void survey_trim(void)
{
    const double before = resident_bytes();

    team_run(fill_whole);
    const double peak = resident_bytes() - before;

    team_run(drain_at_random);
    pool_trim(main_pool);
    benchmark_counter("left", 100 * (resident_bytes() - before) / peak);
}

WORKLOAD(resident, .enter = worker_equip, .survey = survey_resident, .leave = worker_drain);
WORKLOAD(trim, .enter = worker_equip, .survey = survey_trim);
