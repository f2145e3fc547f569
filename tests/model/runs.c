/* SPDX-License-Identifier: MIT */
/*
 * The rounds of a run, and the settings that the model runs under. SLUB_TEST_SEED chooses other
 * calls, and SLUB_TEST_ROUNDS a longer run.
 */
#include "model/model.h"

#include <unistd.h>

#define THREADS 4
#define ROUNDS 60
#define STEPS_PER_TURN 250

static void take_turn(void *seed)
{
    thread_seed = *(const uint64_t *)seed;
    require(kmem_thread_bind((int)below(run.nodes)) == 0);
    for (size_t step = 0; step < STEPS_PER_TURN; step++)
        take_step();
}

/* Items that other threads had claimed at the fork stay claimed, and so are left alone. */
static void work_in_child(void *seed)
{
    run.forked = true;
    take_turn(seed);
    kmem_cache_shrink(NULL);
    _exit(0);
}

static void play_round(struct worker **workers)
{
    const size_t first = below(THREADS), count = below(2) ? THREADS : 1;
    uint64_t seeds[THREADS + 1];

    for (size_t i = 0; i < ARRAY_SIZE(seeds); i++)
        seeds[i] = random_next(&thread_seed);
    run.alone = count == 1;
    for (size_t i = 0; i < count; i++)
        worker_begin(workers[(first + i) % THREADS], take_turn, &seeds[i]);
    if (below(16) == 0)
        assert_silent_success(run_child(work_in_child, &seeds[THREADS]));
    for (size_t i = 0; i < THREADS; i++)
        worker_wait(workers[i]);
    if (below(8) == 0) {
        worker_stop(workers[first]);
        workers[first] = worker_start();
    }
}

static uint64_t setting(const char *name, uint64_t otherwise)
{
    const char *const text = getenv(name);

    return text ? strtoull(text, NULL, 0) : otherwise;
}

static void run_model(size_t nodes, const char *debug, const char *options)
{
    struct worker *workers[THREADS];

    thread_seed = run.seed = setting("SLUB_TEST_SEED", 1);
    for (const char *letter = debug; *letter; letter++) /* each mode makes other calls */
        thread_seed = thread_seed * 131 + (unsigned char)*letter;
    run.nodes = nodes;
    run.debugged = strpbrk(debug, "FZPUT");
    run.fails_on_purpose = strchr(debug, 'A');
    run.profiles = strstr(options, "profile");
    run.guards = strstr(options, "guard");
    setenv("SLUB_DEBUG", *debug ? debug : "-", 1);
    setenv("SLUB_OPTIONS", options, 1);
    watch_log();
    use_nodes(nodes);
    kmem_set_budget(BUDGET);
    for (size_t i = 0; i < source_count; i++)
        source_open(&sources[i]);
    for (size_t i = 0; i < THREADS; i++)
        workers[i] = worker_start();
    for (uint64_t round = setting("SLUB_TEST_ROUNDS", ROUNDS); round; round--) {
        play_round(workers);
        compare_statistics();
        change_something();
    }
    note("%zu refusals, %zu evictions, %zu relocations", run.refusals, run.evictions, run.moves);
    assert_count(run.refusals, >, 0);
    close_everything();
    for (size_t i = 0; i < THREADS; i++)
        worker_stop(workers[i]);
}

#define MODEL(name, nodes, debug, options)                                                         \
    TEST(model, name)                                                                              \
    {                                                                                              \
        run_model(nodes, debug, options);                                                          \
    }

MODEL(plainly, 1, "", "")
MODEL(on_two_nodes, 2, "", "")
MODEL(with_the_background_thread, 1, "", "background")
MODEL(with_every_relocation, 1, "P", "relocate_all")
MODEL(with_consistency_checks, 1, "F", "")
MODEL(with_red_zones, 1, "Z", "")
MODEL(with_poison, 1, "P", "")
MODEL(with_stacks, 1, "U", "")
MODEL(with_tracing, 1, "T", "")
MODEL(with_failures, 1, "A", "fail_probability=2%")
MODEL(with_the_profile, 1, "", "profile=16K")
MODEL(with_guard_pages, 1, "", "guard=1ms")
MODEL(with_both_samplers_on_two_nodes, 2, "", "profile=16K,guard=1ms")
MODEL(with_everything, 2, "FZPU", "profile=16K,guard=1ms")
