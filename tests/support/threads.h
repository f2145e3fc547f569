/* SPDX-License-Identifier: MIT */
/* Threads that do as they are told and otherwise sleep. Use require() inside them. */
#ifndef SUPPORT_THREADS_H
#define SUPPORT_THREADS_H

#include <slub/base.h>

typedef void job_fn(void *context);

/* A parked thread: it keeps what it has cached from one job to the next. */
struct worker;

struct worker *worker_start(void);
/* Begins a job, or waits for the one that was begun, or both. */
void worker_begin(struct worker *worker, job_fn *job, void *context);
void worker_wait(struct worker *worker);
void worker_run(struct worker *worker, job_fn *job, void *context);
bool worker_is_busy(struct worker *worker);
/* Waits for its job, and lets the thread exit. */
void worker_stop(struct worker *worker);

/* alloc_many(), free_each() and kmem_thread_bind() in that thread. */
void **worker_alloc(struct worker *worker, struct kmem_cache *cache, size_t count);
void worker_free(struct worker *worker, struct kmem_cache *cache, void **objects, size_t count);
void worker_bind(struct worker *worker, int node);
/* Allocates and frees there, so that the thread has objects cached. */
void worker_warm(struct worker *worker, struct kmem_cache *cache, size_t count);

/* Workers that all run one job; a NULL follows the last. */
struct worker **crew_start(size_t count, job_fn *job, void *context);
void crew_wait(struct worker **crew);
void crew_stop(struct worker **crew);

/* Runs a job in `count` new threads at once, and returns when they have exited. */
void run_threads(size_t count, job_fn *job, void *context);

#endif
