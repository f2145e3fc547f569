/* SPDX-License-Identifier: MIT */
/* While objects go into a slab's bitmap or come out of it. */
#include "pauses/tests.h"

static void *objects[2 * WIDE];

static void free_first(void)
{
    give(objects[0]);
}

static void free_two_in_bulk(void)
{
    give_bulk(objects, 2);
}

static void allow_adoption(void)
{
    must(kmem_cache_set_tunable(cache, KMEM_TUNE_CPU_PARTIAL, 1));
}

/* Leaves one slab, which is full and so on no list. */
static void hold_full_slab(void)
{
    take_each(objects, PER_SLAB);
    shrink();
}

/* The bits are set, but the counters still say that the slab is full. */
static void return_against(action *act, enum pause_outcome outcome)
{
    allow_adoption();
    hold_full_slab();
    pause_at(PAUSE_REFILE, PARTNER, act);
    give_bulk(objects + 2, PER_SLAB - 3);
    expect_outcome(outcome);
}

static void return_against_adoption(void)
{
    return_against(free_first, RAN_THROUGH);
    expect_slabs(1, 0, 1);
}

static void return_against_another(void)
{
    return_against(free_two_in_bulk, BLOCKED);
    expect_slabs(0, 1, 1);
}

/* The slab is frozen, so the free takes no lock, and the cmpxchg must not undo it. */
static void last_bits_against_free(void)
{
    hold_full_slab();
    give_bulk(objects + 1, 2);
    pause_at(PAUSE_REFILE, PARTNER, free_first);
    take_bulk(objects + 1, 2);
    expect_outcome(RAN_THROUGH);
    expect(take_nowait() == objects[0], "the free was lost");
}

/* The list is gone and no bit is set yet, so the slab must not pass for a full one. */
static void fold_against_free(void)
{
    hold_full_slab();
    give_each(objects + 1, 3);
    allow_adoption();
    pause_at(PAUSE_FOLD, PARTNER, free_first);
    shrink();
    expect_outcome(BLOCKED);
    expect_slabs(0, 1, 1);
}

/* The objects of the second page are on their way back, and the last two pages are free. */
static void sorted_batch_against_trim(void)
{
    take_wide_slab(objects);
    give_each(objects + 2 * PER_SLAB, 2 * PER_SLAB);
    pause_at(PAUSE_BATCH_SORTED, PARTNER, shrink);
    give_bulk(objects + PER_SLAB, PER_SLAB);
    expect_outcome(RAN_THROUGH);
    expect_pages(2);
    shrink();
    expect_pages(1);
}

/* The second slab lacks one object, and the first has only one. */
static void relocate_against(enum pause_point point, action *act, enum pause_outcome outcome)
{
    take_each(objects, 2 * PER_SLAB);
    give_each(objects + 1, PER_SLAB);
    shrink();
    pause_at(point, PARTNER, act);
    expect(relocate(objects[0]) != objects[0], "the object did not move");
    expect_outcome(outcome);
}

static void empty_target_and_shrink(void)
{
    give_each(objects + PER_SLAB + 1, PER_SLAB - 1);
    shrink();
    expect_slabs(0, 2, 2);
}

static void take_one(void)
{
    take();
}

static void relocation_against_shrink(void)
{
    relocate_against(PAUSE_BATCH_TAKEN, empty_target_and_shrink, RAN_THROUGH);
}

static void relocation_against_refill(void)
{
    relocate_against(PAUSE_FOLD, take_one, BLOCKED);
}

const struct test bitmap_tests[] = {
    {"a batch's return against the adoption of its slab", SLAB_NO_SHEAVES, return_against_adoption},
    {"a batch's return against another", SLAB_NO_SHEAVES, return_against_another},
    {"taking the last bits against a free", SLAB_NO_SHEAVES, last_bits_against_free},
    {"folding a list against a free", SLAB_NO_SHEAVES, fold_against_free},
    {"a sorted batch against a trim", SLAB_NO_SHEAVES, sorted_batch_against_trim},
    {"relocation against frees and a shrink", SLAB_NO_SHEAVES, relocation_against_shrink},
    {"relocation against a refill", SLAB_NO_SHEAVES, relocation_against_refill},
    {0},
};
