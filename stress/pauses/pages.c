/* SPDX-License-Identifier: MIT */
/* While free pages go back or come back, an object moves, or growth is paid for. */
#include "pauses/tests.h"

#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#define PAGES 4
#define WIDE (PAGES * PER_SLAB)

static void *objects[2 * WIDE];

/* Leaves one slab of four pages, with every object held, by rising address. */
static void hold_wide_slab(void)
{
    void *taken[WIDE];

    must(kmem_cache_set_tunable(cache, KMEM_TUNE_ORDER, 2));
    take_each(taken, WIDE);
    for (size_t i = 0; i < WIDE; i++)
        objects[(uintptr_t)taken[i] / kmem_cache_size(cache) % WIDE] = taken[i];
}

static void expect_pages(size_t pages)
{
    const size_t resident = audit_stats(cache).resident_bytes / (size_t)sysconf(_SC_PAGESIZE);

    expect(resident == pages, "%zu pages are kept, not %zu", resident, pages);
}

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
    hold_wide_slab();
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

static void trim_against_refill(void)
{
    trim_against(refill);
    expect_pages(2 + PAGES);
}

static void empty_second_slab(void)
{
    give_each(objects + WIDE, WIDE);
    expect(audit_stats(cache).retired_slabs == 1, "a free did the housekeeping of a shrink");
}

static void shrink_against_last_free(void)
{
    hold_wide_slab();
    refill();
    give_each(objects + 1, WIDE - 1);
    pause_at(PAUSE_TRIM_CHOSEN, PARTNER, empty_second_slab);
    shrink();
    expect_outcome(RAN_THROUGH);
    expect(audit_stats(cache).slabs == 1, "the shrink left a retired slab");
}

static void free_first_and_shrink(void)
{
    free_first();
    shrink();
}

static void restore_against_last_free(void)
{
    hold_wide_slab();
    give_each(objects + 1, WIDE - 1);
    shrink();
    pause_at(PAUSE_RESTORE, PARTNER, free_first_and_shrink);
    refill();
    expect_outcome(RAN_THROUGH);
    expect(audit_stats(cache).slabs == 1, "the slab was lost while it was restored");
}

/* The slab is full and on no list, and most of it comes back in a row. */
static void row_against(action *act, enum pause_outcome outcome)
{
    must(kmem_cache_set_tunable(cache, KMEM_TUNE_CPU_PARTIAL, 1));
    hold_wide_slab();
    shrink();
    pause_at(PAUSE_ROW, PARTNER, act);
    give_bulk(objects + 2, WIDE - 2);
    expect_outcome(outcome);
}

static void row_against_adoption(void)
{
    row_against(free_first, RAN_THROUGH);
}

static void free_two_in_bulk(void)
{
    give_bulk(objects, 2);
}

static void row_against_listing(void)
{
    row_against(free_two_in_bulk, BLOCKED);
}

static void rows_are_carved_again(void)
{
    hold_wide_slab();
    shrink();
    give_bulk(objects + 1, WIDE - 1);
    take_bulk(objects + WIDE, WIDE - 1);
    for (size_t i = 1; i < WIDE; i++)
        expect(objects[WIDE + i - 1] == objects[i], "object %zu came back out of turn", i);
}

/* The second slab lacks one object, and the first has only one. */
static void relocate_against(action *act, enum pause_outcome outcome)
{
    take_each(objects, 2 * PER_SLAB);
    give_each(objects + 1, PER_SLAB);
    shrink();
    pause_at(PAUSE_RELOCATE, PARTNER, act);
    expect(relocate(objects[0]) != objects[0], "the object did not move");
    expect_outcome(outcome);
}

static void free_in_target(void)
{
    give(objects[PER_SLAB + 1]);
}

static void take_one(void)
{
    take();
}

static void relocate_against_free(void)
{
    relocate_against(free_in_target, RAN_THROUGH);
}

static void relocate_against_refill(void)
{
    relocate_against(take_one, BLOCKED);
}

static void use_and_shrink(void)
{
    refill();
    give_each(objects + WIDE, WIDE);
    shrink();
}

static void growth_against_victim(void)
{
    struct kmem_cache *const grower = kmem_cache_create("grower", 1 << 20, 0, 0, NULL);

    on_partner(refill);
    give_each(objects + WIDE, WIDE);
    pause_at(PAUSE_GROWTH, PARTNER, use_and_shrink);
    kmem_cache_free(grower, kmem_cache_alloc(grower, GFP_KERNEL));
    expect_outcome(RAN_THROUGH);
    must(kmem_cache_destroy(grower));
}

static struct kmem_cache *victim;
static atomic_bool victim_is_gone;

static void *destroy_victim(void *unused)
{
    must(kmem_cache_destroy(victim));
    victim_is_gone = true;
    return unused;
}

static pthread_t destroyer;

/* The destroy sleeps without a lock, so all that can be seen is that it has not ended. */
static void start_destroyer(void)
{
    must(pthread_create(&destroyer, NULL, destroy_victim, NULL));
    for (int polls = 0; polls < 100 && !victim_is_gone; polls++)
        usleep(1000);
    expect(!victim_is_gone, "a cache was destroyed under the growth that it pays for");
}

static void growth_against_destroy(void)
{
    const slab_flags_t flags = audit_stats(cache).flags;

    must(kmem_cache_destroy(cache)); /* so that the victim comes first */
    victim = kmem_cache_create("victim", 64, 0, 0, NULL);
    struct kmem_cache *const grower = kmem_cache_create("grower", 1 << 20, 0, 0, NULL);
    ledger_open(flags);
    pause_at(PAUSE_GROWTH, HANDLER, start_destroyer);
    kmem_cache_free(grower, kmem_cache_alloc(grower, GFP_KERNEL));
    expect_outcome(RAN_THROUGH);
    must(pthread_join(destroyer, NULL));
    must(kmem_cache_destroy(grower));
}

static void *parcel;

/* The free comes first, since growth may have to wait for a step of the drain. */
static void give_parcel_and_take_one(void)
{
    give(parcel);
    take_one();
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
    {"trim against a bulk refill", SLAB_NO_SHEAVES, trim_against_refill},
    {"a shrink against a free that retires a slab", SLAB_NO_SHEAVES, shrink_against_last_free},
    {"restore against the last free and a shrink", SLAB_NO_SHEAVES, restore_against_last_free},
    {"a row against the adoption of its slab", SLAB_NO_SHEAVES, row_against_adoption},
    {"a row against a free that lists its slab", SLAB_NO_SHEAVES, row_against_listing},
    {"a row is carved again in order", SLAB_NO_SHEAVES, rows_are_carved_again},
    {"relocation against a free", SLAB_NO_SHEAVES, relocate_against_free},
    {"relocation against a refill", SLAB_NO_SHEAVES, relocate_against_refill},
    {"growth against the cache that pays", 0, growth_against_victim},
    {"growth against the destroy of the cache that pays", 0, growth_against_destroy},
    {"a thread's first use against a drain", 0, first_use_against_drain},
    {0},
};
