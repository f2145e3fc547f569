/* SPDX-License-Identifier: MIT */
/*
 * Batches of `count` objects that hold a mutex, a condition variable and a table of empty lists.
 * A pool builds each once; with malloc they are built and taken down in every life.
 */
#include "workloads/workload.h"

#include <pthread.h>

#define CHANNEL_QUEUES 32U

struct link {
    struct link *next, *previous;
};

struct channel {
    uintptr_t stamp;
    pthread_mutex_t lock;
    pthread_cond_t ready;
    struct link queues[CHANNEL_QUEUES];
};

static void construct(void *object)
{
    struct channel *const channel = object;

    pthread_mutex_init(&channel->lock, NULL);
    pthread_cond_init(&channel->ready, NULL);
    for (struct link *queue = channel->queues; queue < channel->queues + CHANNEL_QUEUES; queue++)
        queue->next = queue->previous = queue;
}

HOT struct channel *channel_new(struct pool pool, size_t number)
{
    struct channel *const channel = object_new(pool, number);
    const struct link *const queue = &channel->queues[number % CHANNEL_QUEUES];

    if (!POOL_KEEPS_OBJECTS)
        construct(channel);
    if (unlikely(queue->next != queue))
        fail("an object was not constructed");
    return channel;
}

HOT void channel_free(struct pool pool, struct channel *channel)
{
    if (!POOL_KEEPS_OBJECTS) {
        pthread_cond_destroy(&channel->ready);
        pthread_mutex_destroy(&channel->lock);
    }
    pool_free(pool, channel);
}

static size_t run_constructor(struct worker *worker, size_t iterations)
{
    const struct pool pool = main_pool;
    const size_t count = parameters.count;
    void **const channels = worker->objects;

    for (size_t iteration = 0; iteration < iterations; iteration++) {
        for (size_t i = 0; i < count; i++)
            channels[i] = channel_new(pool, i);
        for (size_t i = 0; i < count; i++)
            channel_free(pool, channels[i]);
    }
    return iterations * count;
}

WORKLOAD(constructor, .spec = {.size = sizeof(struct channel), .construct = construct},
         .enter = worker_equip, .run = run_constructor);
