/* SPDX-License-Identifier: MIT */
/*
 * Measures for how long each lock is held. Each thread has a clock of its own, which stands still
 * while the thread is off its CPU, waits for a lock, or runs this meter.
 */
#include "base/lock.h"
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "harness/parameters.h"
#include "meters/meter.h"
#include "thread/barn.h"

#include <math.h>
#include <stdio.h>

#define MOST_LOCKS 8192U
/* A lap that is longer may have been preempted, which only a system call can tell. */
#define LONG_LAP_NANOSECONDS 5e3
#define CALIBRATION_LAPS 1001U

/* Only the holder of the lock writes the figures. */
static struct record {
    const struct lock *_Atomic lock UNSHARED;
    enum lock_rank rank;
    double taken_at, held, holds;
} records[MOST_LOCKS];

/* A thread's own lock is not shared, and no allocation or free waits for a turn. */
static const char *const shared_ranks[RANK_TURN + 1] = {
    [RANK_REGISTRY] = "registry", [RANK_CACHE] = "cache",     [RANK_DEPOT] = "depot",
    [RANK_ARRIVALS] = "arrivals", [RANK_THREADS] = "threads", [RANK_BARN] = "barn",
    [RANK_NODE] = "node",         [RANK_EXTENTS] = "extents", [RANK_META] = "meta",
    [RANK_ARENA] = "arena",       [RANK_RCU] = "rcu",         [RANK_START] = "start",
    [RANK_WALK] = "walk",         [RANK_INSPECT] = "inspect", [RANK_STACKS] = "stacks"};

static __thread struct {
    bool runs;
    double time;
    double lap_start;
    double off_cpu; /* the wall clock less the thread's CPU time, when that was last read */
} own;

static double lap_cost; /* of reading the clock */
static _Atomic uint64_t time_of_all_threads;

WRAP(void, lock_acquire, struct lock *lock);
WRAP(bool, lock_try, struct lock *lock);
WRAP(void, lock_release, struct lock *lock);
WRAP(void, lock_release_fairly, struct lock *lock);

/* The CPU time since the last call. */
static double lap(void)
{
    const double now = nanoseconds(), length = now - own.lap_start;

    own.lap_start = now;
    if (length < LONG_LAP_NANOSECONDS)
        return length - lap_cost;

    const double off_cpu_before = own.off_cpu, cpu = thread_cpu_nanoseconds();

    /* The system call can end in a preemption too, which belongs to no lap. */
    own.lap_start = nanoseconds();
    own.off_cpu = own.lap_start - cpu;
    return larger(0, length - larger(0, now - cpu - off_cpu_before));
}

/* The median, because an interrupt can fall into any one reading. */
__attribute__((constructor)) static void calibrate(void)
{
    double lengths[CALIBRATION_LAPS];

    for (size_t count = 0; count < CALIBRATION_LAPS; count++) {
        const double start = nanoseconds(), length = nanoseconds() - start;
        size_t at = count;

        for (; at > 0 && lengths[at - 1] > length; at--)
            lengths[at] = lengths[at - 1];
        lengths[at] = length;
    }
    lap_cost = lengths[CALIBRATION_LAPS / 2];
}

static struct record *record_of(const struct lock *lock)
{
    const size_t first = (uintptr_t)lock * 0x9e3779b97f4a7c15U >> 32;

    for (size_t step = 0; step < MOST_LOCKS; step++) {
        struct record *const record = &records[(first + step) % MOST_LOCKS];
        const struct lock *found = record->lock;

        if (found == lock ||
            (!found && atomic_compare_exchange_strong(&record->lock, &found, lock)))
            return record;
    }
    fail("there are more than %u locks", MOST_LOCKS);
}

/* Stops the thread's clock. NULL if this hold is not measured, and the clock then runs on. */
static struct record *begin_step(const struct lock *lock)
{
    if (!own.runs || !shared_ranks[lock->rank])
        return NULL;
    own.time += lap();
    return record_of(lock);
}

void wrapped_lock_acquire(struct lock *lock)
{
    struct record *const record = begin_step(lock);

    real_lock_acquire(lock);
    if (record) {
        record->taken_at = own.time;
        lap();
    }
}

bool wrapped_lock_try(struct lock *lock)
{
    struct record *const record = begin_step(lock);
    const bool is_taken = real_lock_try(lock);

    if (record && is_taken)
        record->taken_at = own.time;
    if (record)
        lap();
    return is_taken;
}

static void release_with(lock_action *release, struct lock *lock)
{
    struct record *const record = begin_step(lock);

    if (record) {
        record->rank = lock->rank;
        record->held += own.time - record->taken_at;
        record->holds++;
    }
    release(lock);
    if (record)
        lap();
}

void wrapped_lock_release(struct lock *lock)
{
    release_with(real_lock_release, lock);
}

void wrapped_lock_release_fairly(struct lock *lock)
{
    release_with(real_lock_release_fairly, lock);
}

void meter_enter(const struct worker *worker)
{
    (void)worker;
    own.runs = true;
    own.time = 0;
    lap();
}

void meter_leave(void)
{
    time_of_all_threads += (uint64_t)(own.time + lap());
    own.runs = false;
}

/* The fullest barn serves more than its part of these threads, but not of a thread on every CPU. */
static double scale_of(enum lock_rank rank)
{
    const double threads_of_a_barn = (double)parameters.threads / barns_per_node();

    return rank == RANK_BARN ? threads_of_a_barn / ceil(threads_of_a_barn) : 1;
}

static void report_figure(const char *what, const struct record *record, double value)
{
    char name[64];

    (void)snprintf(name, sizeof(name), "%s %s", what, shared_ranks[record->rank]);
    benchmark_counter(name, value * scale_of(record->rank));
}

/* Of each rank, the lock that was held for longest. */
void meter_report(void)
{
    double longest[RANK_TURN] = {0};

    benchmark_counter("thread-time", (double)time_of_all_threads);
    for (const struct record *record = records; record < records + MOST_LOCKS; record++) {
        if (record->held > longest[record->rank]) {
            longest[record->rank] = record->held;
            report_figure("held", record, record->held);
            report_figure("holds", record, record->holds);
        }
    }
    if (longest[RANK_NODE] <= 0)
        fail("the meter saw no hold of a node's lock; it cannot work in a build with -flto");
}
