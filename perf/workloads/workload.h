/* SPDX-License-Identifier: MIT */
/*
 * What a workload is, and the steps that they share. An operation is one allocation, one write to
 * the object and one free, unless the workload says otherwise.
 */
#ifndef PERF_WORKLOAD_H
#define PERF_WORKLOAD_H

#include "contenders/allocator.h"
#include "harness/parameters.h"
#include "harness/team.h"

#include <string.h>

/* Only `run` is timed. A workload has that, `survey` or `solo`; the rest is optional. */
struct workload {
    const char *name;
    struct pool_spec spec; /* of `main_pool`; with no size, it has that of the command line */
    bool own_threads;      /* it starts `threads` threads itself, and needs no team */
    bool leaves_objects;   /* to the exit of the process, because freeing them would take long */
    bool once; /* `run` is called once, with no warm-up, and its peak of memory is reported */
    void (*plan)(void); /* may change `parameters`, since it runs before the team starts */
    void (*open)(void);
    worker_fn *enter;
    size_t (*run)(struct worker *worker, size_t iterations); /* returns the operations done */
    void (*survey)(void); /* runs once, on the main thread, and reports figures of its own */
    worker_fn *solo;      /* the same, on a team of one */
    worker_fn *leave;
    void (*close)(void);
    struct workload *next;
};

extern struct workload *workloads;
extern struct pool main_pool;

#define WORKLOAD(title, ...)                                                                       \
    __attribute__((constructor)) static void register_##title(void)                                \
    {                                                                                              \
        static struct workload workload = {.name = #title, __VA_ARGS__};                           \
                                                                                                   \
        workload.next = workloads;                                                                 \
        workloads = &workload;                                                                     \
    }                                                                                              \
    struct workload

/*
 * Checks a new object and writes its first word. The compiler must then assume that any memory
 * has changed, so it can neither cancel an inline alloc against a free nor keep an allocator's
 * state in registers.
 */
HOT void *stamp(void *object, uintptr_t value)
{
    if (unlikely(!object))
        fail("out of memory");
    *(uintptr_t *)object = value;
    __asm__ volatile("" : : "r"(object) : "memory");
    return object;
}

HOT void *object_new(struct pool pool, uintptr_t value)
{
    return stamp(pool_alloc(pool), value);
}

/* A new object, with its first `bytes` written. */
HOT void *object_written(struct pool pool, size_t bytes)
{
    return memset(object_new(pool, 0), 1, bytes);
}

HOT void fill(struct pool pool, void **objects, size_t count)
{
    for (size_t i = 0; i < count; i++)
        objects[i] = object_new(pool, i);
}

HOT void drain(struct pool pool, void *const *objects, size_t count)
{
    for (size_t i = 0; i < count; i++)
        pool_free(pool, objects[i]);
}

/* Drains what another thread filled, reading each object as its receiver would. */
HOT void consume(struct pool pool, void *const *objects, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (unlikely(*(const uintptr_t *)objects[i] != i))
            fail("an object changed while it was held");
        pool_free(pool, objects[i]);
    }
}

/* Frees the objects at `count` places. The prefetch hides the table's misses, not the objects'. */
HOT void drain_at(struct pool pool, void *const *objects, const uint32_t *places, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        __builtin_prefetch(&objects[places[i + LOOKAHEAD]]);
        pool_free(pool, objects[places[i]]);
    }
}

#ifdef POOL_HAS_BLOCKS
struct block {
    void *start;
    size_t size;
};

HOT struct block block_new(size_t size)
{
    return (struct block){stamp(block_alloc(size), size), size};
}
#endif

/* From `least` to `size` bytes, with as many in each doubling as in any other. */
uint32_t random_size(uint64_t *seed);
void require_whole_doublings(void);

/* Gives a worker room for `count` objects, and a random order in which to visit them. */
void worker_equip(struct worker *worker);

/* The same, with the objects; and the way to be rid of them. */
void worker_fill(struct worker *worker);
void worker_drain(struct worker *worker);

/* A live neighbour, without which mimalloc would retire its page at every free of a pair. */
void worker_hold_one(struct worker *worker);
void worker_free_one(struct worker *worker);

/* Sizes from 64 to 1,056 bytes, for workloads with several types. Type 0 is the smallest. */
size_t type_size(size_t type);

/* A pool for each of `types` types. */
const struct pool *pools_open(size_t (*size_of)(size_t type));
void pools_close(const struct pool *pools);

/* For workloads that go through `count` objects `step` at a time. */
void require_whole_steps(void);

/* Entries from one parcel of `count` objects to the next, so that they share no cache line. */
size_t parcel_stride(void);

#endif
