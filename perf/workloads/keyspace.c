/* SPDX-License-Identifier: MIT */
/*
 * A store of `kibibytes` in blocks of `least` to `size` bytes, which deletes keys in random order
 * and forks children that read it. Each load lasts `duration` milliseconds, and stands for one that
 * lasts HASTE times as long. With `background=1` the allocator has its background thread.
 *
 *     snapshot   deletes a fifth of the keys, and then forks one child
 *     deleting   forks one child, and then deletes half of the keys
 *     prefork    forks `count` children, and deletes nothing
 *     expiry     deletes four fifths of the keys, and reports the CPU time for each
 *
 * The first three report the memory that all the processes have together at the end, and how much
 * of it was added after the fork.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define HASTE 10U
#define TICKS 100U
#define REQUEST_BLOCKS 32U

/* The tables are only read after the store is full, so a fork copies no page of theirs. */
static struct block *values;
static const uint32_t *order;
static size_t key_count, deleted, to_delete;

static void open_keyspace(void)
{
    uint64_t seed = 1;

    require_whole_doublings();
    for (size_t bytes = 0; bytes < parameters.kibibytes * 1024; key_count++)
        bytes += random_size(&seed);
    values = array_alloc(key_count, sizeof(*values));
    order = random_order(key_count, 1);
    allocator_hasten(HASTE);
    if (parameters.background)
        allocator_start_background();
}

static void load_keys(struct worker *worker)
{
    uint64_t seed = 1;

    (void)worker;
    for (size_t key = 0; key < key_count; key++) {
        values[key] = block_new(random_size(&seed));
        memset(values[key].start, 1, values[key].size);
    }
}

static void read_key(struct block value)
{
    if (((const char *)value.start)[value.size - 1] != 1)
        fail("a value changed while it was held");
}

static void delete_up_to(size_t count)
{
    for (; deleted < count; deleted++) {
        const struct block value = values[order[deleted]];

        read_key(value);
        block_free(value.start, value.size);
    }
}

/* Deletes keys at an even pace until `to_delete` are gone, and serves a request at each tick. */
static void serve(struct worker *worker)
{
    const double start = nanoseconds();
    const size_t first = deleted;
    void *request[REQUEST_BLOCKS];

    (void)worker;
    for (size_t tick = 1; tick <= TICKS; tick++) {
        delete_up_to(first + (to_delete - first) * tick / TICKS);
        fill(main_pool, request, REQUEST_BLOCKS);
        drain(main_pool, request, REQUEST_BLOCKS);
        sleep_until(start + (double)(tick * parameters.duration) * 1e6 / TICKS);
    }
}

static void delete_at_once(struct worker *worker)
{
    (void)worker;
    delete_up_to(to_delete);
}

/* A child stops itself when it is done, so that its parent can measure it. */
static pid_t start_reader(void)
{
    const pid_t child = fork();

    if (child < 0)
        fail("cannot fork");
    if (child > 0)
        return child;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (size_t i = deleted; i < key_count; i++)
        read_key(values[order[i]]);
    to_delete = deleted;
    serve(NULL);
    (void)raise(SIGSTOP);
    _exit(0);
}

static void serve_beside_readers(size_t count)
{
    pid_t *const children = array_alloc(count, sizeof(*children));
    const double before = proportional_bytes(getpid());
    double total = 0;
    int status;

    for (size_t i = 0; i < count; i++)
        children[i] = start_reader();
    team_run(serve);
    for (size_t i = 0; i < count; i++) {
        if (waitpid(children[i], &status, WUNTRACED) < 0 || !WIFSTOPPED(status))
            fail("a child failed");
    }
    for (size_t i = 0; i < count; i++)
        total += proportional_bytes(children[i]);
    total += proportional_bytes(getpid());
    for (size_t i = 0; i < count; i++) {
        kill(children[i], SIGKILL);
        waitpid(children[i], NULL, 0);
    }
    benchmark_counter("total", total / MEBIBYTE);
    benchmark_counter("copied", (total - before) / MEBIBYTE);
}

static void survey_snapshot(void)
{
    to_delete = key_count / 5;
    team_run(delete_at_once);
    serve_beside_readers(1);
}

static void survey_deleting(void)
{
    to_delete = key_count / 2;
    serve_beside_readers(1);
}

static void survey_prefork(void)
{
    serve_beside_readers(parameters.count);
}

static void survey_expiry(void)
{
    const double start = cpu_nanoseconds();

    to_delete = key_count * 4 / 5;
    team_run(serve);
    benchmark_counter("ns", (cpu_nanoseconds() - start) / (double)deleted);
}

#define KEYSPACE_WORKLOAD(title)                                                                   \
    WORKLOAD(title, .own_threads = true, .leaves_objects = true, .open = open_keyspace,            \
             .enter = load_keys, .survey = survey_##title)

KEYSPACE_WORKLOAD(snapshot);
KEYSPACE_WORKLOAD(deleting);
KEYSPACE_WORKLOAD(prefork);
KEYSPACE_WORKLOAD(expiry);
