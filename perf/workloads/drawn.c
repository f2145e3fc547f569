/* SPDX-License-Identifier: MIT */
/*
 * Servers that do several things at once, measured by CPU time and peak memory. `drawn` draws one
 * from `seed`, and runs `count` percent of it. `workers` and `relay` are two fixed ones.
 *
 * A request is a list of objects, linked through their first words. A thread writes them, reads
 * them, does some work on the shared table, and then frees them or passes them to another thread,
 * which reads and frees them. The run has PHASES phases, and the threads meet after each. Every
 * thread has its own random numbers, so every allocator is asked for the same objects.
 */
#include "harness/benchmark.h"
#include "harness/gauges.h"
#include "workloads/workload.h"

#include <math.h>
#include <sched.h>

#define PHASES 8U
#define MOST_TYPES 40U
#define RANKS 1024U /* the resolution of the types' popularity */
#define MOST_SLOTS 2e6
#define LINE 64U
#define PAGE 4096U
#define BLOCK_NANOSECONDS 5e4
/* A mailbox is full at either. They are large enough that switches of thread cost little. */
#define MAILBOX_OBJECTS 1024.0
#define MAILBOX_BYTES 262144.0

enum order {
    NEWEST_FIRST,
    OLDEST_FIRST,
    MIXED,
    ORDERS
};

static struct load {
    size_t threads;
    size_t block_every; /* objects between a thread's short sleeps; 0 if it never blocks */
    size_t types, largest;
    double skew;      /* the type of rank r is chosen in proportion to 1 / r^skew */
    size_t request;   /* objects, in the mean */
    size_t written;   /* bytes at the start of each object; beyond them, one word in each page */
    enum order order; /* in which a request's objects are read and freed */
    size_t passed;    /* percent of the requests */
    size_t receivers; /* requests are passed to the first so many threads */
    double table;     /* bytes */
    size_t growth;    /* the phases in which the table grows */
    size_t turnover;  /* lookups, and as many replacements, for 100 objects of requests */
    size_t drift;     /* how far the ranks of the table's types shift in the whole run */
    double burst;     /* bytes of requests that are held at once, in every other phase */
    double pause;     /* nanoseconds of rest, after every other phase */
    size_t objects;   /* of all requests together */
} load;

struct object {
    struct object *next;
    uintptr_t type;
};

struct request {
    struct object *first, *last;
};

static struct server {
    uint64_t seed;
    size_t operations, unblocked, filled;
    struct object *mail UNSHARED;
    size_t mail_count;
} * servers;

static const struct pool *pools;
static size_t sizes[MOST_TYPES];
static uint8_t ranks[RANKS];
static struct object **slots;
static size_t slot_count, mailbox_capacity, burst_requests;
static pthread_barrier_t meeting;

static size_t size_of(size_t type)
{
    return sizes[type];
}

/* As likely to lie in one doubling as in any other. */
static double between(uint64_t *seed, double least, double most)
{
    return least * pow(most / least, random_below(seed, 1U << 20) / (double)(1U << 20));
}

static bool chance(uint64_t *seed, size_t percent)
{
    return random_below(seed, 100) < percent;
}

static size_t shift_in(size_t phase)
{
    return load.drift * phase / PHASES;
}

static double mean_size(size_t shift, size_t at_most)
{
    double sum = 0;

    for (size_t i = 0; i < RANKS; i++)
        sum += fmin((double)sizes[(ranks[i] + shift) % load.types], (double)at_most);
    return sum / RANKS;
}

static void draw_types(uint64_t *seed)
{
    double total = 0, sum = 0;

    for (size_t type = 0; type < load.types; type++) {
        sizes[type] = (size_t)between(seed, sizeof(struct object), (double)load.largest) / 8 * 8;
        total += pow((double)type + 1, -load.skew);
    }
    for (size_t type = 0, i = 0; type < load.types; type++) {
        for (sum += pow((double)type + 1, -load.skew);
             i < RANKS && (double)i < sum / total * RANKS;)
            ranks[i++] = (uint8_t)type;
    }
}

static void draw_load(void)
{
    uint64_t state = parameters.seed * 0x9e3779b97f4a7c15U, *const seed = &state;
    const double scale = (double)parameters.count / 100;

    state ^= state >> 29; /* or neighbouring seeds would draw related loads */
    load.threads = (size_t)between(seed, 1, 201);
    load.block_every = chance(seed, 50) ? (size_t)between(seed, 2000, 40000) : 0;
    load.types = 1 + random_below(seed, MOST_TYPES);
    load.largest = (size_t)between(seed, 256, 16384);
    load.skew = between(seed, 0.5, 2);
    load.request = (size_t)between(seed, 3, 500);
    load.written = (size_t)between(seed, 32, 2048);
    load.order = (enum order)random_below(seed, ORDERS);
    load.passed = load.threads > 1 && chance(seed, 60) ? (size_t)between(seed, 10, 101) : 0;
    load.receivers = chance(seed, 50) ? load.threads : (load.threads + 3) / 4;
    load.table = chance(seed, 75) ? between(seed, 2, 200) * MEBIBYTE * fmin(scale, 1) : 0;
    load.growth = 1 + random_below(seed, PHASES);
    load.turnover = load.table > 0 ? (size_t)between(seed, 1, 25) : 0;
    load.drift = chance(seed, 50) ? 1 + random_below(seed, load.types) : 0;
    load.burst = chance(seed, 40) ? between(seed, 2, 48) * MEBIBYTE * fmin(scale, 1) : 0;
    load.pause = chance(seed, 40) ? between(seed, 5e6, 5e7) * fmin(scale, 1) : 0;
    draw_types(seed);

    /* A rough cost in nanoseconds, so that every load takes about as long. */
    const double each = 18 + mean_size(0, load.written) / 25 + 0.3 * (double)load.passed +
                        3.5 * (double)load.turnover;

    load.objects = (size_t)(3e8 * scale / each);
}

HOT struct object *object_make(struct server *server, size_t shift)
{
    const size_t shifted = ranks[random_below(&server->seed, RANKS)] + shift;
    const size_t type = shifted < load.types ? shifted : shifted - load.types, size = sizes[type];
    struct object *const object = object_new(pools[type], 0);

    object->type = type;
    for (size_t at = LINE; at < size; at += at < load.written ? LINE : PAGE)
        ((uintptr_t *)object)[at / sizeof(uintptr_t)] = type;
    server->operations++;
    return object;
}

HOT void object_read(const struct object *object)
{
    const size_t size = sizes[object->type];

    for (size_t at = LINE; at < size && at < load.written; at += LINE) {
        if (unlikely(((const uintptr_t *)object)[at / sizeof(uintptr_t)] != object->type))
            fail("an object changed while it was held");
    }
}

static void finish(struct object *list)
{
    for (struct object *next; list; list = next) {
        next = list->next;
        object_read(list);
        pool_free(pools[list->type], list);
    }
}

static struct request request_make(struct server *server, size_t count)
{
    struct request request;

    request.first = request.last = object_make(server, 0);
    for (size_t i = 1; i < count; i++) {
        struct object *const object = object_make(server, 0);

        if (load.order == NEWEST_FIRST || (load.order == MIXED && i % 3 == 0)) {
            object->next = request.first;
            request.first = object;
        } else {
            request.last = request.last->next = object;
        }
    }
    return request;
}

/* Whoever swaps an entry out of its slot owns it. Acquire and release pair with each other. */
HOT struct object *swap(struct object **place, struct object *object)
{
    return __atomic_exchange_n(place, object, __ATOMIC_ACQ_REL);
}

static void turn_over(struct server *server, size_t used_slots, size_t shift)
{
    struct object **const slot = &slots[random_below(&server->seed, used_slots)];
    struct object *const found = swap(slot, NULL);

    if (found) {
        object_read(found);
        finish(swap(slot, found));
    }
    finish(swap(&slots[random_below(&server->seed, used_slots)], object_make(server, shift)));
}

static void read_mail(struct server *server)
{
    if (!__atomic_load_n(&server->mail, __ATOMIC_RELAXED)) /* a hint; swap() orders */
        return;
    __atomic_store_n(&server->mail_count, 0, __ATOMIC_RELAXED); /* only an estimate */
    finish(swap(&server->mail, NULL));
}

static bool has_room(const struct server *server)
{
    return __atomic_load_n(&server->mail_count, __ATOMIC_RELAXED) < mailbox_capacity;
}

/* A sender that finds the mailbox full lets the others run, once. Then it does the work itself. */
static void pass(struct server *receiver, struct request request, size_t count)
{
    if (!has_room(receiver))
        sched_yield();
    if (!has_room(receiver)) {
        finish(request.first);
        return;
    }
    __atomic_fetch_add(&receiver->mail_count, count, __ATOMIC_RELAXED);
    while (!__atomic_compare_exchange_n(&receiver->mail, &request.last->next, request.first, false,
                                        __ATOMIC_RELEASE, __ATOMIC_RELAXED)) /* pairs with swap() */
        continue;
}

/* `progress` counts phases. Each thread fills a stripe of the table. */
static size_t grow_table(struct server *server, double progress)
{
    const size_t wanted = (size_t)((double)slot_count * fmin(1, progress / (double)load.growth));
    const size_t shift = shift_in((size_t)fmin(progress, PHASES - 1));

    for (; server->filled < wanted; server->filled += load.threads)
        finish(swap(&slots[server->filled], object_make(server, shift)));
    return wanted;
}

static void serve_request(struct server *server, size_t phase, size_t used_slots)
{
    const size_t count = (load.request + 1) / 2 + random_below(&server->seed, load.request);
    const struct request request = request_make(server, count);

    for (size_t left = (count * load.turnover + random_below(&server->seed, 100)) / 100;
         left > 0 && used_slots > 0; left--)
        turn_over(server, used_slots, shift_in(phase));
    if (load.block_every && (server->unblocked += count) >= load.block_every) {
        server->unblocked = 0;
        sleep_until(nanoseconds() + BLOCK_NANOSECONDS);
    }
    if (chance(&server->seed, load.passed))
        pass(&servers[random_below(&server->seed, load.receivers)], request, count);
    else
        finish(request.first);
    read_mail(server);
}

static void serve_burst(struct server *server)
{
    struct object *held = NULL;

    for (size_t i = 0; i < burst_requests; i++) {
        const struct request request = request_make(server, load.request);

        request.last->next = held;
        held = request.first;
    }
    pthread_barrier_wait(&meeting);
    finish(held);
}

static void serve(struct worker *worker)
{
    struct server *const server = &servers[worker->index];
    const size_t requests = load.objects / load.request / load.threads / PHASES + 1;

    server->seed = (parameters.seed << 16 | worker->index) * 0x9e3779b97f4a7c15U;
    server->filled = worker->index;
    for (size_t phase = 0; phase < PHASES; phase++) {
        if (burst_requests && phase % 2 == 1)
            serve_burst(server);
        for (size_t i = 1; i <= requests; i++) {
            const double progress = (double)phase + (double)i / (double)requests;

            serve_request(server, phase, slot_count ? grow_table(server, progress) : 0);
        }
        pthread_barrier_wait(&meeting);
        read_mail(server);
        if (load.pause > 0 && phase % 2 == 0)
            sleep_until(nanoseconds() + load.pause);
    }
}

static void open_load(void)
{
    const double mean = mean_size(0, SIZE_MAX);
    double largest_mean = mean;

    for (size_t phase = 0; phase < PHASES; phase++)
        largest_mean = larger(largest_mean, mean_size(shift_in(phase), SIZE_MAX));
    slot_count = (size_t)fmin(load.table / largest_mean, MOST_SLOTS);
    mailbox_capacity = (size_t)fmin(MAILBOX_OBJECTS, MAILBOX_BYTES / mean);
    burst_requests = (size_t)ceil(load.burst / mean / (double)(load.request * load.threads));
    slots = array_alloc(slot_count + 1, sizeof(struct object *));
    servers = array_alloc(load.threads, sizeof(*servers));
    pthread_barrier_init(&meeting, NULL, (unsigned int)load.threads);
    parameters.threads = load.threads;
    parameters.types = load.types;
}

static void plan_drawn(void)
{
    draw_load();
    open_load();
}

/* `threads` threads serve `count` objects of `types` types, beside a table of `kibibytes`. */
static void plan_fixed(size_t passed)
{
    uint64_t seed = 1;

    if (parameters.types > MOST_TYPES)
        fail("types=%zu: expected at most %u", parameters.types, MOST_TYPES);
    load = (struct load){.threads = parameters.threads,
                         .types = parameters.types,
                         .largest = parameters.size,
                         .request = 64,
                         .written = LINE,
                         .order = OLDEST_FIRST,
                         .passed = passed,
                         .receivers = parameters.threads,
                         .table = passed ? 0 : (double)parameters.kibibytes * 1024,
                         .growth = PHASES,
                         .objects = parameters.count};
    draw_types(&seed);
    open_load();
}

static void plan_workers(void)
{
    plan_fixed(0);
}

static void plan_relay(void)
{
    plan_fixed(100);
}

static void describe_load(void)
{
    benchmark_counter("workers", (double)load.threads);
    benchmark_counter("block-every", (double)load.block_every);
    benchmark_counter("types", (double)load.types);
    benchmark_counter("mean-size", mean_size(0, SIZE_MAX));
    benchmark_counter("request", (double)load.request);
    benchmark_counter("passed", (double)load.passed);
    benchmark_counter("table", load.table / MEBIBYTE);
    benchmark_counter("turnover", (double)load.turnover);
    benchmark_counter("drift", (double)load.drift);
    benchmark_counter("burst", load.burst / MEBIBYTE);
    benchmark_counter("pause", load.pause / 1e6);
}

static void survey_load(void)
{
    const double before = peak_resident_bytes(), start = cpu_nanoseconds();
    size_t operations = 0;

    pools = pools_open(size_of);
    team_run(serve);

    const double spent = cpu_nanoseconds() - start;

    for (size_t i = 0; i < load.threads; i++)
        operations += servers[i].operations;
    benchmark_counter("ns", spent / (double)operations);
    benchmark_counter("objects", (double)operations);
    benchmark_counter("peak", (peak_resident_bytes() - before) / MEBIBYTE);
    describe_load();
}

/* The table is left to the process's exit: freeing it would take as long as the run. */
WORKLOAD(drawn, .plan = plan_drawn, .survey = survey_load);
WORKLOAD(workers, .plan = plan_workers, .survey = survey_load);
WORKLOAD(relay, .plan = plan_relay, .survey = survey_load);
