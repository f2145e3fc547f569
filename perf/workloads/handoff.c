/* SPDX-License-Identifier: MIT */
/*
 * Threads in pairs: one allocates, and the other reads and frees. Objects cross in parcels of
 * `count`, so that the ring between them costs little for each.
 */
#include "workloads/workload.h"

#include <sched.h>
#include <stdatomic.h>

#define RING_PARCELS 16U
#define SPINS_BEFORE_YIELD 256U

struct ring {
    atomic_size_t filled UNSHARED;
    atomic_size_t emptied UNSHARED;
    void **parcels[RING_PARCELS] UNSHARED;
};

static struct ring *rings;

static void open_rings(void)
{
    if (parameters.threads % 2 != 0)
        fail("handoff needs an even number of threads");
    rings = array_alloc(parameters.threads / 2, sizeof(*rings));
    for (size_t i = 0; i < parameters.threads / 2; i++) {
        const size_t stride = parcel_stride();
        void **const entries = array_alloc(RING_PARCELS * stride, sizeof(*entries));

        for (size_t parcel = 0; parcel < RING_PARCELS; parcel++)
            rings[i].parcels[parcel] = entries + parcel * stride;
    }
}

HOT void relax(void)
{
#ifdef __x86_64__
    __builtin_ia32_pause();
#else
    __asm__ volatile("yield");
#endif
}

/* Returns the other side's counter once it exceeds `passed`. */
static size_t await(const atomic_size_t *counter, size_t passed)
{
    for (size_t spins = 0;; spins++) {
        /* Pairs with the release that advances it. */
        const size_t seen = atomic_load_explicit(counter, memory_order_acquire);

        if (seen > passed)
            return seen;
        if (spins < SPINS_BEFORE_YIELD)
            relax();
        else
            sched_yield();
    }
}

static void produce(struct ring *ring, size_t parcels)
{
    const size_t first = ring->filled;

    for (size_t next = first, emptied = 0; next < first + parcels; next++) {
        if (next >= emptied + RING_PARCELS)
            emptied = await(&ring->emptied, next - RING_PARCELS);
        fill(main_pool, ring->parcels[next % RING_PARCELS], parameters.count);
        atomic_store_explicit(&ring->filled, next + 1, memory_order_release); /* see await() */
    }
}

static void receive(struct ring *ring, size_t parcels)
{
    const size_t first = ring->emptied;

    for (size_t next = first, filled = 0; next < first + parcels; next++) {
        if (next >= filled)
            filled = await(&ring->filled, next);
        consume(main_pool, ring->parcels[next % RING_PARCELS], parameters.count);
        atomic_store_explicit(&ring->emptied, next + 1, memory_order_release); /* see await() */
    }
}

static size_t run_handoff(struct worker *worker, size_t iterations)
{
    struct ring *const ring = &rings[worker->index / 2];

    if (worker->index % 2 == 0) {
        produce(ring, iterations);
        return 0;
    }
    receive(ring, iterations);
    return iterations * parameters.count;
}

WORKLOAD(handoff, .open = open_rings, .run = run_handoff);
