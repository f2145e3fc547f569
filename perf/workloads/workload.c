/* SPDX-License-Identifier: MIT */
/* The untimed steps that workloads share. */
#include "workloads/workload.h"

struct workload *workloads;
struct pool main_pool;

void worker_equip(struct worker *worker)
{
    worker->objects = array_alloc(parameters.count, sizeof(*worker->objects));
    worker->order = random_order(parameters.count, worker->index);
}

void worker_fill(struct worker *worker)
{
    worker_equip(worker);
    fill(main_pool, worker->objects, parameters.count);
}

void worker_drain(struct worker *worker)
{
    drain(main_pool, worker->objects, parameters.count);
}

void worker_hold_one(struct worker *worker)
{
    worker->objects = array_alloc(1, sizeof(*worker->objects));
    fill(main_pool, worker->objects, 1);
}

void worker_free_one(struct worker *worker)
{
    drain(main_pool, worker->objects, 1);
}

static size_t doublings(void)
{
    return (size_t)(63 - __builtin_clzll(parameters.size / parameters.least | 1));
}

uint32_t random_size(uint64_t *seed)
{
    const uint32_t least = (uint32_t)parameters.least << random_below(seed, doublings());

    return least + random_below(seed, least + 1);
}

void require_whole_doublings(void)
{
    if (doublings() == 0 || parameters.least << doublings() != parameters.size)
        fail("size=%zu must be least=%zu, doubled once or more", parameters.size, parameters.least);
}

size_t type_size(size_t type)
{
    return 64 + type * 104 % 1000;
}

const struct pool *pools_open(size_t (*size_of)(size_t type))
{
    struct pool *const pools = array_alloc(parameters.types, sizeof(*pools));

    for (size_t type = 0; type < parameters.types; type++)
        pools[type] = pool_open((struct pool_spec){.size = size_of(type)});
    return pools;
}

void pools_close(const struct pool *pools)
{
    for (size_t type = 0; type < parameters.types; type++)
        pool_close(pools[type]);
}

void require_whole_steps(void)
{
    if (parameters.count % parameters.step != 0)
        fail("count=%zu is not a multiple of step=%zu", parameters.count, parameters.step);
}

size_t parcel_stride(void)
{
    const size_t unit = _Alignof(struct worker) / sizeof(void *);

    return (parameters.count + unit - 1) / unit * unit;
}
