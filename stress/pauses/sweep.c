/* SPDX-License-Identifier: MIT */
/*
 * The interleavings that nobody thought of. One script takes slabs through all their states. It is
 * played once for each of its pauses and each intruder, who strikes at that pause.
 */
#include "pauses/tests.h"

#define SCRIPT_OBJECTS (3 * PER_SLAB)

/* Half of each of two slabs, which the script leaves to the intruder. */
static void *bait[PER_SLAB];

static void lay_bait(void)
{
    void *both[2 * PER_SLAB];

    take_each(both, LENGTH(both));
    for (size_t i = 0; i < PER_SLAB; i++) {
        bait[i] = both[2 * i];
        give(both[2 * i + 1]);
    }
}

static void play_script(void)
{
    void *objects[SCRIPT_OBJECTS];

    take_each(objects, SCRIPT_OBJECTS);
    for (size_t i = 0; i < SCRIPT_OBJECTS; i++)
        give(objects[i * 7 % SCRIPT_OBJECTS]);
    take_bulk(objects, PER_SLAB + 3);
    give_nolock(take_nolock());
    give_bulk(objects, PER_SLAB);
    shrink();
    give_each(objects + PER_SLAB, 3);
}

static void free_bait(void)
{
    give_bulk(bait, LENGTH(bait));
    shrink();
}

static void refill(void)
{
    void *objects[2 * PER_SLAB];

    take_bulk(objects, LENGTH(objects));
    give_each(objects, PER_SLAB);
}

static void set_limit(void)
{
    must(kmem_cache_set_limit(cache, 1000));
}

static void take_in_handler(void)
{
    void *const first = take_nolock();

    while (take_nolock())
        continue;
    give_nolock(first);
}

static void free_in_handler(void)
{
    for (size_t i = 0; i < LENGTH(bait); i++)
        give_nolock(bait[i]);
}

/* So that the intruder has a share of the cache. */
static void attach(void)
{
    give(take());
    shrink();
}

/* False if the script has fewer pauses. */
static bool strike_at(size_t nth, enum actor actor, action *intruder, size_t cpu_partial)
{
    const slab_flags_t flags = audit_stats(cache).flags;

    must(kmem_cache_set_tunable(cache, KMEM_TUNE_CPU_PARTIAL, cpu_partial));
    on_partner(attach);
    lay_bait();
    pause_at_nth(nth, actor, intruder);
    play_script();
    const bool reached = pause_end() != NOT_REACHED;
    ledger_close();
    ledger_open(flags);
    return reached;
}

static void sweep(enum actor actor, action *intruder)
{
    for (size_t cpu_partial = 0; cpu_partial <= 1; cpu_partial++) {
        size_t nth = 1;

        while (strike_at(nth, actor, intruder, cpu_partial))
            nth++;
        expect(nth > 2 * SCRIPT_OBJECTS, "the script paused only %zu times", nth - 1);
    }
}

static void sweep_with_partner(void)
{
    action *const intruders[] = {shrink, free_bait, refill, set_limit};

    for (size_t each = 0; each < LENGTH(intruders); each++)
        sweep(PARTNER, intruders[each]);
}

static void sweep_with_handler(void)
{
    sweep(HANDLER, take_in_handler);
    sweep(HANDLER, free_in_handler);
}

const struct test sweep_tests[] = {
    {"every pause against a thread, sheaves", 0, sweep_with_partner},
    {"every pause against a thread, no-sheaves", SLAB_NO_SHEAVES, sweep_with_partner},
    {"every pause against a handler, sheaves", 0, sweep_with_handler},
    {"every pause against a handler, no-sheaves", SLAB_NO_SHEAVES, sweep_with_handler},
    {0},
};
