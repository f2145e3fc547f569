/* SPDX-License-Identifier: MIT */
/* Mappings fail at random while threads start and caches grow. slub-mappings fails each one. */
#include "harness/jitter.h"
#include "scenarios/scenarios.h"

#include <errno.h>
#include <pthread.h>

#define LARGE_BYTES (5U << 20)

static void prepare(void)
{
    prepare_assortment();
    pool_add((struct shape){"huge", 30000, .flags = 0});
    pool_add((struct shape){"tracked", 64, .flags = SLAB_STORE_USER});
    for (size_t each = 0; each < pool_count; each++)
        pools[each].may_fail = true;
    jitter_fail_mappings(2);
}

static void *mingle_and_map(void *worker)
{
    void *const block = kmalloc(LARGE_BYTES, __GFP_NOWARN);

    expect(block || errno == ENOMEM, "kmalloc failed with error %d", errno);
    for (size_t moves = 0; moves < 8; moves++)
        worker_mingle(worker);
    kfree(block);
    return NULL;
}

static void step(struct worker *worker)
{
    pthread_t thread;

    if (one_in(worker, 256))
        jitter_fail_mappings(1 + (unsigned)pick(worker, 2));
    if (one_in(worker, 64)) {
        must(pthread_create(&thread, NULL, mingle_and_map, worker));
        must(pthread_join(thread, NULL));
    }
    worker_mingle(worker);
}

static void recover(struct worker *worker)
{
    jitter_fail_mappings(0);
    for (size_t each = 0; each < pool_count; each++)
        pools[each].may_fail = false;
    for (size_t moves = 0; moves < 256; moves++)
        hand_churn(worker, any_hand(worker), &single_calls);
    worker_empty(worker);
}

const struct scenario mappings_scenario = {
    .name = "mappings",
    .summary = "mappings fail at random, and the caches work afterwards",
    .prepare = prepare,
    .step = step,
    .at_rest = recover,
};
