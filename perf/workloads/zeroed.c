/* SPDX-License-Identifier: MIT */
/*
 * Batches of `count` zeroed objects. In `zeroed` they have 104 bytes, and the compiler knows that.
 * In `zalloc` they have `size` bytes, which it does not know.
 */
#include "workloads/workload.h"

struct record {
    uintptr_t words[13];
};

POOL_DEFINE_ZEROED(record, struct record)

static size_t run_zeroed(struct worker *worker, size_t iterations)
{
    const struct pool pool = main_pool;
    void **const objects = worker->objects;
    const size_t count = parameters.count;

    for (size_t iteration = 0; iteration < iterations; iteration++) {
        for (size_t i = 0; i < count; i++)
            objects[i] = stamp(record_zeroed(pool), i);
        drain(pool, objects, count);
    }
    return iterations * count;
}

static size_t run_zalloc(struct worker *worker, size_t iterations)
{
    const struct pool pool = main_pool;
    void **const objects = worker->objects;
    const size_t count = parameters.count;

    for (size_t iteration = 0; iteration < iterations; iteration++) {
        for (size_t i = 0; i < count; i++)
            objects[i] = stamp(pool_zalloc(pool), i);
        drain(pool, objects, count);
    }
    return iterations * count;
}

WORKLOAD(zalloc, .enter = worker_equip, .run = run_zalloc);
WORKLOAD(zeroed, .spec = {.size = sizeof(struct record)}, .enter = worker_equip, .run = run_zeroed);
