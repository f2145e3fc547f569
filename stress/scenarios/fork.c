/* SPDX-License-Identifier: MIT */
/* Workers fork while the others are in the middle of their calls. */
#include "scenarios/scenarios.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

static struct pool *debugged;
static int nowhere;

static void prepare(void)
{
    nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    prepare_assortment();
    debugged = &pools[pool_count];
    pool_add((struct shape){"debugged", 64, .flags = SLAB_RED_ZONE | SLAB_STORE_USER});
    pool_add((struct shape){"typesafe", 256, SLAB_TYPESAFE_BY_RCU, .constructed = true,
                            .cramped = true});
}

/* Naming the frames of a stack asks the dynamic loader. */
static void report_sites(void)
{
    must(kmem_cache_report_sites(debugged->cache, nowhere, KMEM_SITES_ALLOC));
}

/* What the other workers held is gone with them, so the counts cannot be exact here. */
__attribute__((noreturn)) static void live_as_child(struct worker *worker)
{
    struct pool fresh;

    library_log_only_faults(); /* it would warn that no grace period ends here */
    if (run.sample) /* ThreadSanitizer allows the child of a threaded process no thread */
        must(kmem_set_background(false));
    for (size_t moves = 0; moves < 64; moves++)
        worker_mingle(worker);
    report_sites();
    worker_empty(worker);
    kmem_cache_shrink(NULL);
    for (size_t each = 0; each < pool_count; each++)
        must(kmem_cache_validate(pools[each].cache));
    pool_open(&fresh, (struct shape){"fresh", 40, .flags = 0});
    kfree(kmem_cache_alloc(fresh.cache, GFP_KERNEL));
    pool_close(&fresh);
    _exit(EXIT_SUCCESS);
}

static void step(struct worker *worker)
{
    worker_mingle(worker);
    if (one_in(worker, 64))
        worker_disturb(worker);
    if (one_in(worker, 256))
        report_sites();
    if (one_in(worker, worker->index == 0 ? 32 : 1024)) {
        const pid_t child = child_start();

        if (child == 0)
            live_as_child(worker);
        expect(child_passed(child), "the child of a fork failed");
    }
}

const struct scenario fork_scenario = {
    .name = "fork",
    .summary = "children of a busy process allocate, free and shrink",
    .prepare = prepare,
    .step = step,
};
