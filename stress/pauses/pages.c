/* SPDX-License-Identifier: MIT */
/* While free pages go back or come back, or growth is paid for. */
#include "pauses/tests.h"

#define GROWTH ((size_t)8 << 20)

static void *objects[2 * WIDE];

static void free_first(void)
{
    give(objects[0]);
}

static void refill(void)
{
    take_bulk(objects + WIDE, WIDE);
}

/* The first and the last page each have an object that is held. */
static void trim_against(action *act)
{
    take_wide_slab(objects);
    give_each(objects + 1, WIDE - 2);
    pause_at(PAUSE_TRIM_CHOSEN, PARTNER, act);
    shrink();
    expect_outcome(RAN_THROUGH);
}

static void trim_against_free(void)
{
    trim_against(free_first);
    expect_pages(2);
    shrink();
    expect_pages(1);
}

static void take_from_kept_pages(void)
{
    for (size_t i = 0; i < 2 * (PER_SLAB - 1); i++)
        take_nowait();
}

static void trim_against_allocation(void)
{
    trim_against(take_from_kept_pages);
    expect_pages(2);
}

static void trim_against_refill(void)
{
    trim_against(refill);
    expect(audit_stats(cache).slabs == 2, "objects came from pages that were going back");
}

static void free_both_and_shrink(void)
{
    give(objects[0]);
    give(objects[WIDE - 1]);
    shrink();
    expect(audit_stats(cache).slabs == 1, "a slab was released while it was trimmed");
}

static void trim_against_last_free(void)
{
    trim_against(free_both_and_shrink);
    expect_slabs(0, 0, 0);
}

/* Leaves a slab whose first page is held, and whose other pages have gone back. */
static void hold_trimmed_slab(void)
{
    take_wide_slab(objects);
    give_each(objects + PER_SLAB, WIDE - PER_SLAB);
    shrink();
    expect_pages(1);
}

static void empty_and_shrink(void)
{
    give_each(objects, PER_SLAB);
    shrink();
    expect(audit_stats(cache).slabs == 1, "a slab was released while it was restored");
}

static void restore_against(action *act, size_t slabs)
{
    hold_trimmed_slab();
    pause_at(PAUSE_RESTORE, PARTNER, act);
    take();
    expect_outcome(RAN_THROUGH);
    expect(audit_stats(cache).slabs == slabs, "the cache does not have %zu slabs", slabs);
}

static void restore_against_last_free(void)
{
    restore_against(empty_and_shrink, 1);
}

static void restore_against_refill(void)
{
    restore_against(refill, 2);
}

/* If the new slab got the pages that are on their way back, its stamps would be wiped. */
static void purge_against_new_slab(void)
{
    take_wide_slab(objects);
    give_each(objects, WIDE);
    pause_at(PAUSE_PURGE, PARTNER, refill);
    shrink();
    expect_outcome(RAN_THROUGH);
}

/* The ledger's cache is the first, so the pass begins with it. */
static void growth_against(action *act, enum pause_outcome outcome)
{
    pause_at(PAUSE_PASS, PARTNER, act);
    kfree(kmalloc(GROWTH, GFP_KERNEL));
    expect_outcome(outcome);
}

static void use_and_shrink(void)
{
    refill();
    give_each(objects + WIDE, WIDE);
    shrink();
}

static void growth_against_use(void)
{
    on_partner(refill);
    give_each(objects + WIDE, WIDE);
    growth_against(use_and_shrink, RAN_THROUGH);
}

static void destroy(void)
{
    must(kmem_cache_destroy(cache));
}

static void growth_against_destroy(void)
{
    growth_against(destroy, BLOCKED);
    ledger_open(0);
}

static void *parcel;

/* The free comes first, since growth may have to wait for a step of the drain. */
static void give_parcel_and_take_one(void)
{
    give(parcel);
    take();
}

static void first_use_against_drain(void)
{
    parcel = take();
    give(take());
    pause_at(PAUSE_DRAIN_STOPPED, PARTNER, give_parcel_and_take_one);
    shrink();
    expect_outcome(RAN_THROUGH);
}

const struct test page_tests[] = {
    {"trim against a free", SLAB_NO_SHEAVES, trim_against_free},
    {"a slab gives objects while it is trimmed, sheaves", 0, trim_against_allocation},
    {"a slab gives objects while it is trimmed, no-sheaves", SLAB_NO_SHEAVES,
     trim_against_allocation},
    {"trim against a bulk refill", SLAB_NO_SHEAVES, trim_against_refill},
    {"trim against the last free and a shrink", SLAB_NO_SHEAVES, trim_against_last_free},
    {"restore against the last free and a shrink", SLAB_NO_SHEAVES | CONSTRUCTED,
     restore_against_last_free},
    {"restore against a bulk refill", SLAB_NO_SHEAVES | CONSTRUCTED, restore_against_refill},
    {"a purge against a new slab", SLAB_NO_SHEAVES, purge_against_new_slab},
    {"growth against the cache that pays", 0, growth_against_use},
    {"growth against the destroy of the cache that pays", 0, growth_against_destroy},
    {"a thread's first use against a drain", 0, first_use_against_drain},
    {0},
};
