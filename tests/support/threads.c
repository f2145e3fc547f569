/* SPDX-License-Identifier: MIT */
/* Parked threads. */
#include "support/threads.h"

#include "support/caches.h"
#include "support/require.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

#define STACK_BYTES (256 * KIB)

struct worker {
    pthread_t thread;
    sem_t begun, done;
    job_fn *job; /* NULL makes the thread exit */
    void *context;
    bool awaited; /* `done` has been taken for the last job */
    atomic_bool busy;
};

struct batch {
    struct kmem_cache *cache;
    void **objects;
    size_t count;
};

static void take(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        require(errno == EINTR);
}

static void *serve(void *argument)
{
    struct worker *const worker = argument;

    for (take(&worker->begun); worker->job; take(&worker->begun)) {
        worker->job(worker->context);
        worker->busy = false;
        sem_post(&worker->done);
    }
    return NULL;
}

struct worker *worker_start(void)
{
    struct worker *const worker = calloc(1, sizeof(*worker));
    pthread_attr_t attributes;

    require(worker);
    worker->awaited = true;
    sem_init(&worker->begun, 0, 0);
    sem_init(&worker->done, 0, 0);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    require(pthread_create(&worker->thread, &attributes, serve, worker) == 0);
    pthread_attr_destroy(&attributes);
    return worker;
}

void worker_wait(struct worker *worker)
{
    if (!worker->awaited)
        take(&worker->done);
    worker->awaited = true;
}

void worker_begin(struct worker *worker, job_fn *job, void *context)
{
    worker_wait(worker);
    worker->job = job;
    worker->context = context;
    worker->awaited = false;
    worker->busy = true;
    sem_post(&worker->begun);
}

void worker_run(struct worker *worker, job_fn *job, void *context)
{
    worker_begin(worker, job, context);
    worker_wait(worker);
}

bool worker_is_busy(struct worker *worker)
{
    return worker->busy;
}

void worker_stop(struct worker *worker)
{
    worker_begin(worker, NULL, NULL);
    require(pthread_join(worker->thread, NULL) == 0);
    free(worker);
}

static void alloc_batch(void *context)
{
    struct batch *const batch = context;

    batch->objects = alloc_many(batch->cache, batch->count);
}

void **worker_alloc(struct worker *worker, struct kmem_cache *cache, size_t count)
{
    struct batch batch = {cache, NULL, count};

    worker_run(worker, alloc_batch, &batch);
    return batch.objects;
}

static void free_batch(void *context)
{
    const struct batch *const batch = context;

    free_each(batch->cache, batch->objects, batch->count);
}

void worker_free(struct worker *worker, struct kmem_cache *cache, void **objects, size_t count)
{
    worker_run(worker, free_batch, &(struct batch){cache, objects, count});
}

void worker_warm(struct worker *worker, struct kmem_cache *cache, size_t count)
{
    void **const objects = worker_alloc(worker, cache, count);

    worker_free(worker, cache, objects, count);
    free_many(cache, objects, count);
}

static void bind_thread(void *node)
{
    require(kmem_thread_bind(*(int *)node) == 0);
}

void worker_bind(struct worker *worker, int node)
{
    worker_run(worker, bind_thread, &node);
}

struct worker **crew_start(size_t count, job_fn *job, void *context)
{
    struct worker **const crew = calloc(count + 1, sizeof(struct worker *));

    require(crew);
    for (size_t i = 0; i < count; i++)
        crew[i] = worker_start();
    for (size_t i = 0; i < count; i++)
        worker_begin(crew[i], job, context);
    return crew;
}

void crew_wait(struct worker **crew)
{
    for (; *crew; crew++)
        worker_wait(*crew);
}

void crew_stop(struct worker **crew)
{
    for (size_t i = 0; crew[i]; i++)
        worker_stop(crew[i]);
    free(crew);
}

void run_threads(size_t count, job_fn *job, void *context)
{
    crew_stop(crew_start(count, job, context));
}
