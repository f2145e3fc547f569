/* SPDX-License-Identifier: MIT */
/* Inside the steps that keep the limit of a set of buckets exact. */
#include "pauses/tests.h"

#define UNIT ((size_t)16 << 10)

static struct kmem_buckets *set;
static void *held;

static void *take_units(size_t units)
{
    void *const block = kmem_buckets_alloc(set, units * UNIT, __GFP_NOWARN);

    expect(block, "a set refused %zu units below its limit", units);
    return block;
}

static void cache_two_units(void)
{
    kfree(take_units(2));
}

static void cache_one_unit(void)
{
    kfree(take_units(1));
}

/* Half of the limit is held, and a quarter lies in the partner's sheaf. */
static void open_set(void)
{
    set = kmem_buckets_create("set", SLAB_PANIC);
    must(kmem_buckets_set_limit(set, 8 * UNIT));
    held = take_units(4);
    on_partner(cache_two_units);
}

static void close_set(void)
{
    kfree(held);
    must(kmem_buckets_destroy(set));
}

/* The drain has the list of classes already, so it cannot know of the one that caches this unit. */
static void drain_against_new_class(void)
{
    open_set();
    kfree(kmalloc(48 * UNIT, GFP_KERNEL)); /* free pages, or its growth would wait for the drain */
    pause_at(PAUSE_DRAIN_STOPPED, PARTNER, cache_one_unit);
    kfree(take_units(4));
    expect_outcome(RAN_THROUGH);
    close_set();
}

static void take_the_rest(void)
{
    void *const block = take_units(4);

    expect(!kmem_buckets_alloc(set, 16, __GFP_NOWARN), "a set is over its limit");
    kfree(block);
}

static void take_cached_block(void)
{
    kfree(take_units(3));
}

/* The partner drains the large block that the pop was about to take. */
static void large_pop_against_drain(void)
{
    open_set();
    on_partner(take_the_rest);
    must(kmem_buckets_set_limit(set, 8 * UNIT)); /* it loosens the set */
    take_cached_block();                         /* the first of a class is an extent */
    take_cached_block();
    pause_at(PAUSE_SHEAF_POP_READ, PARTNER, take_the_rest);
    take_cached_block();
    expect_outcome(RAN_THROUGH);
    close_set();
}

static void fail_to_take_a_unit(void)
{
    expect(!kmem_buckets_alloc(set, UNIT, __GFP_NOWARN), "a set is over its limit");
}

/* The block has claimed its gain, which is all the room there is, and has not moved yet. */
static void moving_block_against_allocation(void)
{
    set = kmem_buckets_create("set", SLAB_PANIC);
    must(kmem_buckets_set_limit(set, 2 * UNIT));
    held = take_units(1);
    pause_at(PAUSE_CHARGE, PARTNER, fail_to_take_a_unit);
    held = krealloc(held, 2 * UNIT, GFP_KERNEL);
    expect(held, "a block could not grow to the limit of its set");
    expect_outcome(RAN_THROUGH);
    close_set();
}

const struct test quota_tests[] = {
    {"a block that moves at the limit against an allocation", 0, moving_block_against_allocation},
    {"draining a set against a new class", 0, drain_against_new_class},
    {"pop of a large block against the limit of its set", 0, large_pop_against_drain},
    {0},
};
