/* SPDX-License-Identifier: MIT */
/* Between the read of a slab's {freelist, counters} and its cmpxchg, and under the node's lock. */
#include "pauses/tests.h"

static void *objects[PER_SLAB];

/* Leaves one slab, not frozen, with its first `count` objects held. */
static void hold(size_t count)
{
    take_each(objects, PER_SLAB);
    give_each(objects + count, PER_SLAB - count);
    shrink();
}

static void free_against(size_t held, enum pause_point point, action *act,
                         enum pause_outcome outcome)
{
    hold(held);
    pause_at(point, PARTNER, act);
    give(objects[0]);
    expect_outcome(outcome);
}

static void free_second(void)
{
    give(objects[1]);
}

static void free_all_others(void)
{
    give_each(objects + 1, PER_SLAB - 1);
}

static void refill(void)
{
    void *more[2];

    take_bulk(more, LENGTH(more));
}

static void free_that_becomes_last(void)
{
    free_against(2, PAUSE_SLAB_FREE, free_second, RAN_THROUGH);
    expect_slabs(0, 0, 0);
}

static void last_free_against_refill(void)
{
    free_against(1, PAUSE_SLAB_FREE, refill, RAN_THROUGH);
    expect_slabs(1, 0, 1);
}

static void first_free_against_another(void)
{
    free_against(PER_SLAB, PAUSE_SLAB_FREE, free_second, RAN_THROUGH);
    expect_slabs(0, 1, 1);
}

static void listing_against_last_free(void)
{
    free_against(PER_SLAB, PAUSE_NODE_LOCKED, free_all_others, BLOCKED);
    expect_slabs(0, 0, 0);
}

static void unlisting_against_refill(void)
{
    free_against(1, PAUSE_NODE_LOCKED, refill, BLOCKED);
    expect_slabs(1, 0, 1);
}

static void take_second(void)
{
    objects[1] = take();
}

static void free_against_deactivation(void)
{
    on_partner(take_second);
    pause_at(PAUSE_SLAB_FREE, PARTNER, shrink);
    free_second();
    expect_outcome(RAN_THROUGH);
    expect_slabs(0, 0, 0);
}

static void free_second_nolock(void)
{
    give_nolock(objects[1]);
}

static void deactivation_against_last_free(void)
{
    take_second();
    pause_at(PAUSE_SLAB_UNFREEZE, PARTNER, free_second_nolock);
    shrink();
    expect_outcome(RAN_THROUGH);
    expect_slabs(0, 0, 0);
}

static void free_and_take_without_growing(void)
{
    free_second();
    void *const object = kmem_cache_alloc(cache, GFP_NOWAIT);
    expect(object, "GFP_NOWAIT failed although an object was free");
    kmem_cache_free(cache, object);
}

static void adoption_against_nowait(void)
{
    expect(kmem_cache_set_tunable(cache, KMEM_TUNE_CPU_PARTIAL, 1) == 0, "cannot set cpu_partial");
    free_against(PER_SLAB, PAUSE_SLAB_ADOPTED, free_and_take_without_growing, BLOCKED);
}

static void take_one_nowait(void)
{
    take_nowait();
}

/* If the thread kept the slab that it adopts, its object would be out of everyone's reach. */
static void adoption_against_drain(void)
{
    must(kmem_cache_set_tunable(cache, KMEM_TUNE_CPU_PARTIAL, 1));
    free_against(PER_SLAB, PAUSE_SLAB_FREE, shrink, BLOCKED);
    expect(counter(KMEM_COUNT_CPU_PARTIAL_PUT) == 1, "the slab was not adopted");
    expect_slabs(0, 1, 1);
    on_partner(take_one_nowait);
}

const struct test slab_tests[] = {
    {"slab free that becomes the last", SLAB_NO_SHEAVES, free_that_becomes_last},
    {"last slab free against a bulk refill", SLAB_NO_SHEAVES, last_free_against_refill},
    {"first slab free against another", SLAB_NO_SHEAVES, first_free_against_another},
    {"slab free against a deactivation", SLAB_NO_SHEAVES, free_against_deactivation},
    {"deactivation against the last free", SLAB_NO_SHEAVES, deactivation_against_last_free},
    {"listing a slab against the last free", SLAB_NO_SHEAVES, listing_against_last_free},
    {"unlisting a slab against a bulk refill", SLAB_NO_SHEAVES, unlisting_against_refill},
    {"adopting a slab against GFP_NOWAIT", SLAB_NO_SHEAVES, adoption_against_nowait},
    {"adoption of a slab against a drain", SLAB_NO_SHEAVES, adoption_against_drain},
    {0},
};
