/* SPDX-License-Identifier: MIT */
/* Debug caches under load: a correct program gets no report, whoever inspects them meanwhile. */
#include "scenarios/scenarios.h"

#include <fcntl.h>
#include <unistd.h>

#define CHECKS (SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_POISON)

static struct pool *tracked;
static int sink;

static void prepare(void)
{
    pool_add_assortment(CHECKS);
    tracked = pool_add((struct shape){"tracked", 45, .flags = CHECKS | SLAB_STORE_USER});
    struct pool *const failing = pool_add((struct shape){"failing", 80, .flags = SLAB_FAILSLAB});
    failing->may_fail = true;
    must(kmem_cache_set_failures(failing->cache, 0.05, 0, run.seed));
    sink = open("/dev/null", O_WRONLY | O_CLOEXEC);
    expect(sink >= 0, "cannot open /dev/null");
}

static void step(struct worker *worker)
{
    const struct hand *const hand = any_hand(worker);

    worker_mingle(worker);
    if (one_in(worker, 128))
        worker_disturb(worker);
    if (one_in(worker, 128) && hand->count)
        must(kmem_describe(sink, ticket_address(hand->tickets[0])));
    if (one_in(worker, 256))
        must(kmem_cache_report_sites(tracked->cache, sink, (enum kmem_sites)pick(worker, 2)));
}

static void finish(void)
{
    must(close(sink));
}

const struct scenario debug_scenario = {
    .name = "debug",
    .summary = "debug caches, validated and described while in use",
    .prepare = prepare,
    .step = step,
    .finish = finish,
};
