/* SPDX-License-Identifier: MIT */
/*
 * Types take turns to fill megabytes and free nearly all of them, so that each one's growth takes
 * the others' barns, threads, slabs and pages. The survivors are moved about meanwhile, and readers
 * look at TYPESAFE objects that have just been freed.
 */
#include "harness/flavor.h"
#include "scenarios/scenarios.h"

#include <sched.h>
#include <stdlib.h>

#define WAVE 600
#define SURVIVORS_ONE_IN 24
#define GLIMPSES 16

enum {
    SMALL,
    STRADDLING,
    CONSTRUCTED,
    TYPESAFE
};

static void prepare(void)
{
    flavor_choose(&urcu_memb_flavor);
    pool_add((struct shape){"small", 264, .flags = 0});
    pool_add((struct shape){"straddling", 5000, .flags = SLAB_FREELIST_RANDOM});
    pool_add((struct shape){"constructed", 3000, SLAB_DESTRUCT_ANYWHERE, .constructed = true});
    pool_add((struct shape){"typesafe", 2040, SLAB_TYPESAFE_BY_RCU, .constructed = true});
}

static void relocate(struct hand *hand)
{
    const size_t size = hand->pool->stamped_bytes;

    for (size_t i = 0; i < hand->count; i++) {
        const ticket_t ticket = hand->tickets[i];
        void *const copy = kmem_relocate(pool_surrender(hand->pool, ticket));

        stamp_check_copy(ticket, copy, size);
        hand->tickets[i] = pool_accept(hand->pool, copy, i);
    }
}

static int by_address(const void *left, const void *right)
{
    const char *const first = ticket_address(*(const ticket_t *)left);
    const char *const second = ticket_address(*(const ticket_t *)right);

    return (first > second) - (first < second);
}

static void swap_tickets(struct hand *hand, size_t one, size_t other)
{
    const ticket_t ticket = hand->tickets[one];

    hand->tickets[one] = hand->tickets[other];
    hand->tickets[other] = ticket;
}

static void give_newest(struct worker *worker, struct hand *hand, size_t count)
{
    void *objects[MAX_BURST];

    for (size_t i = 0; i < count; i++)
        objects[i] = pool_surrender(hand->pool, hand->tickets[--hand->count]);
    bulk_calls.give(worker, hand->pool, objects, count);
    worker->operations += count;
}

/* In rows, with a few objects out of turn; or all at random. */
static void thin_out(struct worker *worker, struct hand *hand)
{
    const bool in_rows = one_in(worker, 2);

    if (in_rows)
        qsort(hand->tickets, hand->count, sizeof(*hand->tickets), by_address);
    for (size_t i = 0; i < hand->count; i++) {
        if (!in_rows || one_in(worker, 64))
            swap_tickets(hand, i, pick(worker, i + 1));
    }
    while (in_rows && hand->count > MAX_BURST + WAVE / SURVIVORS_ONE_IN)
        give_newest(worker, hand, MAX_BURST);
    while (hand->count > WAVE / SURVIVORS_ONE_IN)
        hand_give(worker, hand, &single_calls, 1);
}

/* They must stay constructed until the read section ends, whoever wants their pages. */
static void thin_out_under_a_reader(struct worker *worker, struct hand *hand)
{
    const void *glimpses[GLIMPSES];

    for (size_t i = 0; i < GLIMPSES; i++)
        glimpses[i] = ticket_address(hand->tickets[pick(worker, hand->count)]);
    flavor.read_lock();
    thin_out(worker, hand);
    if (one_in(worker, 4))
        kmem_cache_shrink(hand->pool->cache);
    sched_yield();
    for (size_t i = 0; i < GLIMPSES; i++)
        pool_check_constructed(hand->pool, glimpses[i]);
    flavor.read_unlock();
}

/* Another worker's growth may be at this cache when it is destroyed. */
static void use_passing_type(struct worker *worker)
{
    struct pool pool;
    struct hand hand = {.pool = &pool, .capacity = WAVE};

    pool_open(&pool, (struct shape){"passing", 4000, SLAB_DESTRUCT_ANYWHERE, .constructed = true});
    while (hand.count < WAVE)
        hand_take(worker, &hand, &single_calls, MAX_BURST);
    hand_empty(worker, &hand);
    pool_destroy(&pool);
}

static void step(struct worker *worker)
{
    struct hand *const hand = any_hand(worker);

    while (hand->count < WAVE)
        hand_take(worker, hand, one_in(worker, 4) ? &bulk_calls : &single_calls, MAX_BURST / 2);
    hand_trade(worker, hand);
    if (hand->pool == &pools[TYPESAFE])
        thin_out_under_a_reader(worker, hand);
    else
        thin_out(worker, hand);
    if (one_in(worker, 8))
        worker_disturb(worker);
    if (one_in(worker, 32))
        use_passing_type(worker);
    if (one_in(worker, 2))
        relocate(any_hand(worker));
}

const struct scenario growth_scenario = {
    .name = "growth",
    .summary = "types take each other's memory; pages go back, and survivors move",
    .prepare = prepare,
    .enter = flavor_enter,
    .step = step,
    .leave = flavor_leave,
};

static void prepare_relocation(void)
{
    pool_add((struct shape){"small", 264, .flags = 0});
    pool_add((struct shape){"cramped", 200, .cramped = true});
    pool_add((struct shape){"straddling", 5000, .flags = 0});
    kmem_set_decay(1);
    must(kmem_set_background(true));
}

static void step_relocation(struct worker *worker)
{
    struct hand *const hand = any_hand(worker);

    if (one_in(worker, 8)) {
        while (hand->count < WAVE)
            hand_take(worker, hand, &single_calls, MAX_BURST);
        thin_out(worker, hand);
    }
    hand_trade(worker, hand);
    relocate(hand);
}

const struct scenario relocation_scenario = {
    .name = "relocation",
    .summary = "survivors move while the background thread trims their slabs",
    .prepare = prepare_relocation,
    .step = step_relocation,
    .leave = stop_background,
};
