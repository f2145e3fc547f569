/* SPDX-License-Identifier: MIT */
/* Plain allocation and freeing. */
#include "harness/jitter.h"
#include "scenarios/scenarios.h"

static void step_local(struct worker *worker)
{
    hand_churn(worker, any_hand(worker), &single_calls);
}

/* Even workers mostly produce and odd ones mostly consume, so their objects cross the barns. */
static void step_cross(struct worker *worker)
{
    struct hand *const hand = any_hand(worker);

    if (one_in(worker, 2)) {
        hand_churn(worker, hand, &single_calls);
    } else if (worker->index % 2 == 0) {
        hand_take(worker, hand, &single_calls, MAX_BURST);
        hand_trade(worker, hand);
    } else {
        hand_trade(worker, hand);
        hand_give(worker, hand, &single_calls, MAX_BURST);
    }
}

static void step_bulk(struct worker *worker)
{
    struct hand *const hand = any_hand(worker);

    hand_churn(worker, hand, one_in(worker, 4) ? &single_calls : &bulk_calls);
    hand_trade(worker, hand);
}

static void prepare_barns(void)
{
    if (!run.cpus)
        jitter_describe_cpus(64);
    prepare_assortment();
    kmem_set_decay(1);
}

static void step_barns(struct worker *worker)
{
    step_cross(worker);
    if (one_in(worker, 64))
        kmem_reap();
    if (one_in(worker, 512))
        worker_disturb(worker);
}

const struct scenario barns_scenario = {
    .name = "barns",
    .summary = "threads migrate between the barns of 64 CPUs, which decay",
    .prepare = prepare_barns,
    .step = step_barns,
};

const struct scenario local_scenario = {
    .name = "local",
    .summary = "each thread frees its own objects",
    .prepare = prepare_assortment,
    .step = step_local,
};

const struct scenario cross_scenario = {
    .name = "cross",
    .summary = "threads free each other's objects",
    .prepare = prepare_assortment,
    .step = step_cross,
};

const struct scenario bulk_scenario = {
    .name = "bulk",
    .summary = "bulk calls among single ones",
    .prepare = prepare_assortment,
    .step = step_bulk,
};
