/* SPDX-License-Identifier: MIT */
/*
 * An allocation has nowhere else to go, because the budget is full or it may not grow the cache,
 * while another thread has the free memory in hand. It must wait for that, and not fail.
 */
#include "pauses/tests.h"

#include <pthread.h>

#define BUDGETED (SLAB_ACCOUNT | SLAB_NO_SHEAVES)

static void *objects[WIDE];

static void take_one(void)
{
    take();
}

static void take_one_nowait(void)
{
    take_nowait();
}

static void free_first(void)
{
    give(objects[0]);
}

static void interrupt(action *call, enum pause_point point, action *act)
{
    pause_at(point, PARTNER, act);
    call();
    expect_outcome(BLOCKED);
    kmem_set_budget(0);
}

/* Leaves one slab, which fills the budget, with its first `count` objects held. */
static void hold(size_t count)
{
    kmem_set_budget(WIDE_PAGES * page_bytes());
    take_wide_slab(objects);
    give_each(objects + count, WIDE - count);
}

static void trim_against_budget(void)
{
    hold(PER_SLAB);
    interrupt(shrink, PAUSE_TRIM_CHOSEN, take_one);
}

static void trim_against_nowait(void)
{
    hold(PER_SLAB);
    interrupt(shrink, PAUSE_TRIM_CHOSEN, take_one_nowait);
}

static void release_against_budget(void)
{
    hold(0);
    interrupt(shrink, PAUSE_IN_CALLBACK, take_one);
}

static void restore_against_budget(void)
{
    hold(WIDE - PER_SLAB);
    shrink();
    interrupt(take_one, PAUSE_RESTORE, take_one);
}

static void new_slab_against_budget(void)
{
    kmem_set_budget(page_bytes());
    interrupt(take_one, PAUSE_IN_CALLBACK, take_one);
}

/* Leaves one slab, with three of its objects free. */
static void free_three(void)
{
    take_each(objects, PER_SLAB);
    give_each(objects, 3);
}

static void refill_against_nowait(void)
{
    free_three();
    shrink();
    interrupt(take_one, PAUSE_BATCH_TAKEN, take_one_nowait);
}

static void drain_against_nowait(void)
{
    free_three();
    interrupt(shrink, PAUSE_BATCH_SORTED, take_one_nowait);
}

/* The pool has run dry before, so the allocation does not wait for a drain. */
static void bin_move_against_nowait(void)
{
    take_each(objects, PER_SLAB);
    expect(!kmem_cache_alloc(cache, GFP_NOWAIT | __GFP_NOWARN), "GFP_NOWAIT made a slab");
    give(objects[1]);
    interrupt(free_first, PAUSE_BIN_MOVE, take_one_nowait);
}

static void *free_three_and_exit(void *unused)
{
    free_three();
    return unused;
}

/* A thread that exits leaves its objects in a barn. */
static void sweep_barn_against(action *act)
{
    pthread_t thread;

    must(pthread_create(&thread, NULL, free_three_and_exit, NULL));
    must(pthread_join(thread, NULL));
    expect(counter(KMEM_COUNT_BARN_PUT) == 1, "the objects are not in a barn");
    interrupt(shrink, PAUSE_BATCH_SORTED, act);
}

static void barn_sweep_against_nowait(void)
{
    sweep_barn_against(take_one_nowait);
}

static void take_without_reclaim(void)
{
    void *const object = kmem_cache_alloc(cache, __GFP_NORETRY);

    expect(object, "an allocation failed");
    kmem_cache_free(cache, object);
}

static void barn_sweep_against_noretry(void)
{
    kmem_set_budget(page_bytes());
    sweep_barn_against(take_without_reclaim);
}

const struct test in_hand_tests[] = {
    {"a trim against an allocation at the budget", BUDGETED, trim_against_budget},
    {"a trim of constructed objects against an allocation at the budget", BUDGETED | CONSTRUCTED,
     trim_against_budget},
    {"a release against an allocation at the budget", BUDGETED | CONSTRUCTED,
     release_against_budget},
    {"a restore against an allocation at the budget", BUDGETED | CONSTRUCTED,
     restore_against_budget},
    {"a new slab against an allocation at the budget", BUDGETED | CONSTRUCTED,
     new_slab_against_budget},
    {"a trim against GFP_NOWAIT, sheaves", 0, trim_against_nowait},
    {"a trim against GFP_NOWAIT, no-sheaves", SLAB_NO_SHEAVES, trim_against_nowait},
    {"a refill against GFP_NOWAIT", 0, refill_against_nowait},
    {"a drain against GFP_NOWAIT", 0, drain_against_nowait},
    {"a move between bins against GFP_NOWAIT", 0, bin_move_against_nowait},
    {"the sweep of a barn against GFP_NOWAIT", 0, barn_sweep_against_nowait},
    {"__GFP_NORETRY at the budget while a barn is swept", SLAB_ACCOUNT, barn_sweep_against_noretry},
    {0},
};
