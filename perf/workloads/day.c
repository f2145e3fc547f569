/* SPDX-License-Identifier: MIT */
/*
 * A server's day, in ticks of five minutes that each last at least `step` milliseconds. The
 * allocator's decay time is shortened in the same proportion.
 *
 * The demand is low at night and high in the afternoon, and has four waves; at most about
 * `kibibytes` are live. A connection is a few objects, written whole, of the `types` that are in
 * fashion when it opens. A tenth of the connections are replaced at each tick, and a few objects
 * outlive theirs until midnight. Up to `threads` threads are on duty, in proportion to the demand.
 * One that is not needed sleeps, and exits after two hours. Each serves a shard of the connections,
 * and shards move on every hour, so objects are often freed by another thread than made them.
 *
 * Every shard has its own random numbers, so the live bytes are the same for every allocator.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <errno.h>
#include <semaphore.h>
#include <stdio.h>

#define TICKS 288U
#define TICK_MILLISECONDS 300000U
#define TICKS_PER_HOUR 12U
#define TICKS_ASLEEP (2 * TICKS_PER_HOUR)
#define PARTS 6U             /* objects in a connection */
#define REPLACED_ONE_IN 10U  /* connections, at each tick */
#define LASTING_ONE_IN 2000U /* objects */
#define MEAN_SIZE_AT_LEAST 128U

struct part {
    void *object;
    size_t type;
};

struct connection {
    struct part parts[PARTS];
};

struct shard {
    struct connection *connections;
    size_t connection_count;
    struct part *lasting;
    size_t lasting_count;
    size_t bytes, lasting_bytes;
    uint64_t seed;
} UNSHARED;

struct server {
    pthread_t thread;
    bool started;
    size_t last_duty; /* the tick */
    sem_t wake;
    struct shard *shard; /* what to serve; NULL tells it to exit */
    size_t wanted_bytes;
} UNSHARED;

static const struct pool *pools;
static struct shard *shards;
static struct server *servers;
static size_t shard_capacity; /* of both its arrays */
static size_t tick;
static sem_t served;

/* From 32 bytes to 4 KiB, with as many types in each doubling as in any other. */
static size_t part_size(size_t type)
{
    const size_t least = (size_t)32 << type * 3 % 7;

    return (least + least * (type * 37 % 64) / 64) / 8 * 8;
}

/* In percent of the most. */
static size_t demand(void)
{
    static const size_t hourly[25] = {20, 15, 12, 10, 10, 12, 18, 28, 40, 50, 56, 60, 58,
                                      60, 62, 60, 55, 48, 44, 46, 42, 36, 30, 24, 20};
    static const struct {
        size_t tick, height;
    } waves[] = {{40, 45}, {112, 35}, {172, 39}, {246, 50}};
    const size_t hour = tick / TICKS_PER_HOUR, past = tick % TICKS_PER_HOUR, half_width = 6;
    size_t percent =
        (hourly[hour] * (TICKS_PER_HOUR - past) + hourly[hour + 1] * past) / TICKS_PER_HOUR;

    for (size_t i = 0; i < sizeof(waves) / sizeof(*waves); i++) {
        const size_t distance = tick > waves[i].tick ? tick - waves[i].tick : waves[i].tick - tick;

        if (distance < half_width)
            percent += waves[i].height * (half_width - distance) / half_width;
    }
    return percent;
}

/* Seven objects in eight are of a quarter of the types, and that quarter moves through them all. */
static size_t random_type(uint64_t *seed)
{
    const size_t types = parameters.types;

    if (random_below(seed, 8) == 0)
        return random_below(seed, types);
    return (tick * types / TICKS + random_below(seed, (types + 3) / 4)) % types;
}

static void open_connection(struct shard *shard)
{
    struct connection *const connection = &shard->connections[shard->connection_count++];

    for (size_t i = 0; i < PARTS; i++) {
        const size_t type = random_type(&shard->seed);

        connection->parts[i] = (struct part){object_written(pools[type], part_size(type)), type};
        shard->bytes += part_size(type);
    }
}

static void close_random_connection(struct shard *shard)
{
    struct connection *const connection =
        &shard->connections[random_below(&shard->seed, shard->connection_count)];

    for (size_t i = 0; i < PARTS; i++) {
        const struct part part = connection->parts[i];

        shard->bytes -= part_size(part.type);
        if (random_below(&shard->seed, LASTING_ONE_IN) || shard->lasting_count == shard_capacity) {
            pool_free(pools[part.type], part.object);
        } else {
            shard->lasting[shard->lasting_count++] = part;
            shard->lasting_bytes += part_size(part.type);
        }
    }
    *connection = shard->connections[--shard->connection_count];
}

static void serve_shard(struct shard *shard, size_t wanted_bytes)
{
    for (size_t left = shard->connection_count / REPLACED_ONE_IN; left > 0; left--)
        close_random_connection(shard);
    while (shard->bytes > wanted_bytes)
        close_random_connection(shard);
    while (shard->bytes < wanted_bytes && shard->connection_count < shard_capacity)
        open_connection(shard);
}

static void await(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0 && errno == EINTR)
        continue;
}

static void *serve(void *argument)
{
    struct server *const server = argument;

    for (await(&server->wake); server->shard; await(&server->wake)) {
        serve_shard(server->shard, server->wanted_bytes);
        sem_post(&served);
    }
    return NULL;
}

static void assign(struct server *server, struct shard *shard, size_t wanted_bytes)
{
    if (!server->started) {
        sem_init(&server->wake, 0, 0);
        server->thread = thread_start(serve, server);
        server->started = true;
    }
    server->shard = shard;
    server->wanted_bytes = wanted_bytes;
    server->last_duty = tick;
    sem_post(&server->wake);
}

static void dismiss(struct server *server)
{
    if (!server->started)
        return;
    server->shard = NULL;
    sem_post(&server->wake);
    pthread_join(server->thread, NULL);
    sem_destroy(&server->wake);
    server->started = false;
}

static void run_tick(void)
{
    const size_t percent = demand(), on_duty = (parameters.threads * percent + 99) / 100;
    const size_t share = parameters.kibibytes * 1024 * percent / 100 / on_duty;
    size_t assigned = 0;

    for (size_t i = 0; i < parameters.threads; i++) {
        if (i < on_duty) {
            assign(&servers[i], &shards[(i + tick / TICKS_PER_HOUR) % on_duty], share);
            assigned++;
        } else if (shards[i].connection_count > 0) {
            assign(&servers[i], &shards[i], 0);
            assigned++;
        } else if (tick >= servers[i].last_duty + TICKS_ASLEEP) {
            dismiss(&servers[i]);
        }
    }
    while (assigned-- > 0)
        await(&served);
}

static double live_bytes(void)
{
    size_t bytes = 0;

    for (size_t i = 0; i < parameters.threads; i++)
        bytes += shards[i].bytes + shards[i].lasting_bytes;
    return (double)bytes;
}

static void open_day(void)
{
    shard_capacity = parameters.kibibytes * 1024 / parameters.threads / PARTS / MEAN_SIZE_AT_LEAST;
    shard_capacity++;
    shards = array_alloc(parameters.threads, sizeof(*shards));
    servers = array_alloc(parameters.threads, sizeof(*servers));
    for (size_t i = 0; i < parameters.threads; i++) {
        shards[i].connections = array_alloc(shard_capacity, sizeof(*shards[i].connections));
        shards[i].lasting = array_alloc(shard_capacity, sizeof(*shards[i].lasting));
        shards[i].seed = i;
    }
    sem_init(&served, 0, 0);
    allocator_hasten(TICK_MILLISECONDS / parameters.step + 1);
}

/* The chart is drawn from the figures NAME@TICK. */
static void report_series(const char *name, const double *bytes)
{
    char label[40];
    double peak = 0, sum = 0;

    for (size_t i = 0; i < TICKS; i++) {
        (void)snprintf(label, sizeof(label), "%s@%zu", name, i);
        benchmark_counter(label, bytes[i] / MEBIBYTE);
        peak = larger(peak, bytes[i]);
        sum += bytes[i];
    }
    (void)snprintf(label, sizeof(label), "%s-peak", name);
    benchmark_counter(label, peak / MEBIBYTE);
    (void)snprintf(label, sizeof(label), "%s-mean", name);
    benchmark_counter(label, sum / TICKS / MEBIBYTE);
}

static void survey_day(void)
{
    double resident[TICKS] = {0}, live[TICKS] = {0};
    const double before = resident_bytes();

    pools = pools_open(part_size);
    for (tick = 0; tick < TICKS; tick++) {
        const double end = nanoseconds() + (double)parameters.step * 1e6;

        run_tick();
        resident[tick] = resident_bytes() - before;
        live[tick] = live_bytes();
        sleep_until(end);
    }
    report_series("resident", resident);
    report_series("live", live);
}

static void close_day(void)
{
    for (size_t i = 0; i < parameters.threads; i++) {
        struct shard *const shard = &shards[i];

        dismiss(&servers[i]);
        serve_shard(shard, 0);
        for (size_t part = 0; part < shard->lasting_count; part++)
            pool_free(pools[shard->lasting[part].type], shard->lasting[part].object);
    }
    pools_close(pools);
}

WORKLOAD(day, .own_threads = true, .open = open_day, .survey = survey_day, .close = close_day);
