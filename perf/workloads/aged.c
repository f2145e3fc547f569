/* SPDX-License-Identifier: MIT */
/*
 * What a program pays after it has freed many of its `count` objects in random order.
 *
 * `aged` frees half of them, and times how long it takes to build a list of `step` new objects and
 * to read it. `aftermath` frees all of them, and times the allocation of one block of `kibibytes`.
 * `thinning` frees four fifths of them in `duration` milliseconds, and reports the CPU time of the
 * allocator's background thread.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#define THINNING_TICKS 500U

struct node {
    struct node *next;
};

static struct node *list;

static void fill_whole(struct worker *worker)
{
    worker_equip(worker);
    for (size_t i = 0; i < parameters.count; i++)
        worker->objects[i] = object_written(main_pool, parameters.size);
}

static struct node *build_list(void)
{
    struct node *const first = object_new(main_pool, 0), *last = first;

    for (size_t i = 1; i < parameters.step; i++) {
        last->next = object_new(main_pool, 0);
        last = last->next;
    }
    return first;
}

static void read_list(const struct node *node)
{
    size_t length = 0;

    for (; node; node = node->next)
        length++;
    if (length != parameters.step)
        fail("the list changed while it was held");
}

static void run_aged(struct worker *worker)
{
    drain_at(main_pool, worker->objects, worker->order, parameters.count / 2);

    const double start = cpu_nanoseconds();

    list = build_list();
    read_list(list);
    benchmark_counter("ns", (cpu_nanoseconds() - start) / (double)parameters.step);
}

static void run_aftermath(struct worker *worker)
{
    drain_at(main_pool, worker->objects, worker->order, parameters.count);

    const double start = thread_cpu_nanoseconds();
    const struct block block = block_new(parameters.kibibytes * 1024);

    benchmark_counter("call", (thread_cpu_nanoseconds() - start) / 1e6);
    block_free(block.start, block.size);
}

static void run_thinning(struct worker *worker)
{
    const size_t in_a_tick = parameters.count * 4 / 5 / THINNING_TICKS;
    const double start = nanoseconds(), others = cpu_nanoseconds() - thread_cpu_nanoseconds();

    for (size_t tick = 0; tick < THINNING_TICKS; tick++) {
        drain_at(main_pool, worker->objects, worker->order + tick * in_a_tick, in_a_tick);
        sleep_until(start + (double)((tick + 1) * parameters.duration) * 1e6 / THINNING_TICKS);
    }
    benchmark_counter("background", (cpu_nanoseconds() - thread_cpu_nanoseconds() - others) / 1e6);
}

WORKLOAD(aged, .leaves_objects = true, .enter = fill_whole, .solo = run_aged);
WORKLOAD(aftermath, .leaves_objects = true, .enter = fill_whole, .solo = run_aftermath);
WORKLOAD(thinning, .leaves_objects = true, .open = allocator_start_background, .enter = fill_whole,
         .solo = run_thinning);
