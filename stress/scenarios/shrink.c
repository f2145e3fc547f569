/* SPDX-License-Identifier: MIT */
/* Shrinking, reaping, tuning and reporting, against threads that run. */
#include "scenarios/scenarios.h"

static void prepare(void)
{
    prepare_assortment();
    kmem_set_decay(0);
    must(kmem_set_background(true));
}

static void write_report(struct worker *worker)
{
    char text[32768];
    size_t length;

    must(kmem_report_buffer(text, sizeof(text), (enum kmem_format)pick(worker, 4), &length));
}

static void meddle(struct worker *worker)
{
    struct kmem_cache *const cache = any_hand(worker)->pool->cache;

    switch (pick(worker, 16)) {
    case 0:
        write_report(worker);
        break;
    case 1:
        must(kmem_cache_set_tunable(cache, KMEM_TUNE_MIN_PARTIAL, pick(worker, 4)));
        must(kmem_cache_set_tunable(cache, KMEM_TUNE_CPU_PARTIAL, pick(worker, 4)));
        must(kmem_cache_set_tunable(cache, KMEM_TUNE_ORDER, pick(worker, 4)));
        break;
    case 2:
        kmem_set_decay(pick(worker, 8));
        break;
    case 3:
    case 4:
        kmem_reap();
        break;
    default:
        worker_disturb(worker);
    }
}

static void step(struct worker *worker)
{
    if (one_in(worker, worker->index == 0 ? 2 : 64))
        meddle(worker);
    worker_mingle(worker);
}

const struct scenario shrink_scenario = {
    .name = "shrink",
    .summary = "shrink, reap, tunables and reports against running threads",
    .prepare = prepare,
    .step = step,
    .leave = stop_background,
};
