/* SPDX-License-Identifier: MIT */
/* Between the read of {freelist, tid} and its cmpxchg. */
#include "pauses/tests.h"

static void *objects[PER_SLAB];

static void expect_retry(void)
{
    expect_outcome(RAN_THROUGH);
    expect(counter(KMEM_COUNT_CMPXCHG_RETRY) == 1,
           "a cmpxchg succeeded on a list that had changed");
}

/* The freelist has all of the slab but one object. */
static void pop_against(enum actor actor, action *act)
{
    take_each(objects, PER_SLAB);
    give_each(objects + 1, PER_SLAB - 1);
    pause_at(PAUSE_CPU_POP, actor, act);
    take();
    expect_retry();
}

/* The freelist is empty, as it will be again when the cmpxchg comes. Only the tid can tell. */
static void push_against(enum actor actor, action *act)
{
    take_each(objects, PER_SLAB);
    pause_at(PAUSE_CPU_PUSH, actor, act);
    give(objects[0]);
    expect_retry();
}

/* Both of these leave the same object at the head, and keep the one that was behind it. */
static void cycle_head_singly(void)
{
    void *const head = take_nolock();

    take_nolock();
    give_nolock(head);
}

static void cycle_head_in_bulk(void)
{
    void *first[3], *rest[PER_SLAB - 3];

    take_bulk(first, LENGTH(first));
    give_bulk((void *[]){first[0], first[2]}, 2); /* to the slab's own list */
    take_bulk(rest, LENGTH(rest));                /* takes that over, all but first[0] */
}

static void free_first_and_shrink(void)
{
    give(objects[0]);
    shrink();
    expect(audit_stats(cache).slabs == 0, "the slab was not released");
}

static void free_others_and_shrink(void)
{
    give_each(objects + 1, PER_SLAB - 1);
    shrink();
}

static void use_up_another_slab(void)
{
    void *all[PER_SLAB];

    take_bulk(all, PER_SLAB);
}

static void pop_against_handler(void)
{
    pop_against(HANDLER, cycle_head_singly);
}

static void pop_against_bulk_refill(void)
{
    pop_against(HANDLER, cycle_head_in_bulk);
}

static void pop_against_deactivation(void)
{
    pop_against(PARTNER, shrink);
}

static void pop_against_last_free(void)
{
    pop_against(PARTNER, free_first_and_shrink);
}

static void push_against_bulk_refill(void)
{
    push_against(HANDLER, use_up_another_slab);
}

static void push_against_deactivation(void)
{
    push_against(PARTNER, shrink);
}

static void push_that_becomes_last_free(void)
{
    push_against(PARTNER, free_others_and_shrink);
    expect(audit_stats(cache).slabs == 0, "the slab was not released");
}

static void free_first_in_handler(void)
{
    give_nolock(objects[0]);
}

static void refill_against(enum actor actor, action *act, enum pause_outcome outcome)
{
    objects[0] = take();
    pause_at(PAUSE_CPU_DETACHED, actor, act);
    take_bulk(objects + 1, 2);
    expect_outcome(outcome);
}

static void refill_against_push(void)
{
    refill_against(HANDLER, free_first_in_handler, RAN_THROUGH);
}

static void refill_against_deactivation(void)
{
    refill_against(PARTNER, shrink, BLOCKED);
}

const struct test cpu_tests[] = {
    {"cpu pop against a handler", SLAB_NO_SHEAVES, pop_against_handler},
    {"cpu pop against a bulk refill", SLAB_NO_SHEAVES, pop_against_bulk_refill},
    {"cpu pop against a deactivation", SLAB_NO_SHEAVES, pop_against_deactivation},
    {"cpu pop against the last free", SLAB_NO_SHEAVES, pop_against_last_free},
    {"cpu push against a bulk refill", SLAB_NO_SHEAVES, push_against_bulk_refill},
    {"cpu push against a deactivation", SLAB_NO_SHEAVES, push_against_deactivation},
    {"cpu push that becomes the last free", SLAB_NO_SHEAVES, push_that_becomes_last_free},
    {"bulk refill against a push", SLAB_NO_SHEAVES, refill_against_push},
    {"bulk refill against a deactivation", SLAB_NO_SHEAVES, refill_against_deactivation},
    {0},
};
