/* SPDX-License-Identifier: MIT */
/*
 * A pool that only grows, to `count` objects. `sparse` writes the first `step` bytes of each, and
 * reports the resident memory over one page for each. `slowest` times every allocation together
 * with its first write, since that is where a huge page is cleared, and reports the longest.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <unistd.h>

static void grow_sparsely(struct worker *worker)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    const double before = resident_bytes();

    if (parameters.step > parameters.size || parameters.step > page)
        fail("step=%zu: the bytes written must fit in an object and in a page", parameters.step);
    for (size_t i = 0; i < parameters.count; i++)
        worker->objects[i] = object_written(main_pool, parameters.step);
    benchmark_counter("resident", (resident_bytes() - before) / (double)(parameters.count * page));
}

static void grow_timed(struct worker *worker)
{
    double longest = 0, last = nanoseconds();

    for (size_t i = 0; i < parameters.count; i++) {
        worker->objects[i] = object_new(main_pool, i);

        const double now = nanoseconds();

        longest = larger(longest, now - last);
        last = now;
    }
    benchmark_counter("longest", longest / 1000);
}

WORKLOAD(sparse, .enter = worker_equip, .solo = grow_sparsely, .leave = worker_drain);
WORKLOAD(slowest, .enter = worker_equip, .solo = grow_timed, .leave = worker_drain);
