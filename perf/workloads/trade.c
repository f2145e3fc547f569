/* SPDX-License-Identifier: MIT */
/*
 * Each thread fills a parcel of `count` objects, swaps it for the one in a random mailbox, and
 * reads and frees what it got. No thread waits for another, so there may be more than cores.
 */
#include "workloads/workload.h"

#include <stdatomic.h>

#define MAILBOXES_PER_THREAD 32U

struct mailbox {
    _Atomic(void **) parcel;
} UNSHARED;

static struct mailbox *mailboxes;

static void open_mailboxes(void)
{
    mailboxes = array_alloc(parameters.threads * MAILBOXES_PER_THREAD, sizeof(*mailboxes));
}

static struct mailbox *mailboxes_of(const struct worker *worker)
{
    return &mailboxes[worker->index * MAILBOXES_PER_THREAD];
}

static void stock_mailboxes(struct worker *worker)
{
    const size_t stride = parcel_stride();
    void **parcel = array_alloc((MAILBOXES_PER_THREAD + 1) * stride, sizeof(*parcel));

    for (size_t i = 0; i < MAILBOXES_PER_THREAD; i++, parcel += stride) {
        fill(main_pool, parcel, parameters.count);
        mailboxes_of(worker)[i].parcel = parcel;
    }
    worker->objects = parcel;
}

static size_t run_trade(struct worker *worker, size_t iterations)
{
    const struct pool pool = main_pool;
    const size_t count = parameters.count;
    uint64_t seed = worker->index;

    for (size_t i = 0; i < iterations; i++) {
        const size_t choice = random_below(&seed, parameters.threads * MAILBOXES_PER_THREAD);

        fill(pool, worker->objects, count);
        worker->objects = atomic_exchange(&mailboxes[choice].parcel, worker->objects);
        consume(pool, worker->objects, count);
    }
    return iterations * count;
}

static void empty_mailboxes(struct worker *worker)
{
    for (size_t i = 0; i < MAILBOXES_PER_THREAD; i++)
        consume(main_pool, mailboxes_of(worker)[i].parcel, parameters.count);
}

WORKLOAD(trade, .open = open_mailboxes, .enter = stock_mailboxes, .run = run_trade,
         .leave = empty_mailboxes);
