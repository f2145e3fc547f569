/* SPDX-License-Identifier: MIT */
/*
 * Each thread keeps `count` connections open. It closes one at random, accepts another, and serves
 * it one to four requests with four to eleven headers each. Six types have a pool each.
 */
#include "workloads/workload.h"

#define MAX_HEADERS 11U

struct connection {
    uintptr_t stamp;
    void *timer;
    void *input;
    char state[400];
};

enum part {
    TIMER,
    INPUT,
    REQUEST,
    HEADER,
    RESPONSE,
    PART_COUNT
};

static const size_t part_sizes[PART_COUNT] = {
    [TIMER] = 72, [INPUT] = 4096, [REQUEST] = 232, [HEADER] = 56, [RESPONSE] = 1500};
static struct pool pools[PART_COUNT];

static void open_pools(void)
{
    for (size_t part = 0; part < PART_COUNT; part++)
        pools[part] = pool_open((struct pool_spec){.size = part_sizes[part]});
}

static void close_pools(void)
{
    for (size_t part = 0; part < PART_COUNT; part++)
        pool_close(pools[part]);
}

/* These two make three objects between them. */
HOT struct connection *connection_accept(size_t number)
{
    struct connection *const connection = object_new(main_pool, number);

    connection->timer = object_new(pools[TIMER], number);
    connection->input = object_new(pools[INPUT], number);
    return connection;
}

HOT void connection_close(struct connection *connection)
{
    pool_free(pools[INPUT], connection->input);
    pool_free(pools[TIMER], connection->timer);
    pool_free(main_pool, connection);
}

/* Returns how many objects it made. */
HOT size_t serve_request(size_t header_count)
{
    void *headers[MAX_HEADERS];
    void *const request = object_new(pools[REQUEST], header_count);

    fill(pools[HEADER], headers, header_count);
    void *const response = object_new(pools[RESPONSE], header_count);

    drain(pools[HEADER], headers, header_count);
    pool_free(pools[REQUEST], request);
    pool_free(pools[RESPONSE], response);
    return header_count + 2;
}

static void accept_all(struct worker *worker)
{
    worker_equip(worker);
    for (size_t i = 0; i < parameters.count; i++)
        worker->objects[i] = connection_accept(i);
}

static size_t run_connection(struct worker *worker, size_t iterations)
{
    size_t operations = 0;

    for (size_t iteration = 0; iteration < iterations; iteration++) {
        for (size_t turn = 0; turn < parameters.count; turn++) {
            const size_t place = worker->order[turn];

            connection_close(worker->objects[place]);
            worker->objects[place] = connection_accept(place);
            operations += 3;
            for (size_t request = 0; request <= place % 4; request++)
                operations += serve_request(MAX_HEADERS - (place / 4 + request) % 8);
        }
    }
    return operations;
}

static void close_all(struct worker *worker)
{
    for (size_t i = 0; i < parameters.count; i++)
        connection_close(worker->objects[i]);
}

WORKLOAD(connection, .spec = {.size = sizeof(struct connection)}, .open = open_pools,
         .enter = accept_all, .run = run_connection, .leave = close_all, .close = close_pools);
