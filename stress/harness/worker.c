/* SPDX-License-Identifier: MIT */
/* The moves of a worker. */
#include "harness/worker.h"

#include "harness/run.h"

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

void worker_init(struct worker *worker, unsigned index)
{
    *worker = (struct worker){.index = index};
    worker->random = (run.seed << 16 | index) * 0x9e3779b97f4a7c15U | 1;
    for (size_t each = 0; each < pool_count; each++)
        worker->hands[each] = (struct hand){.pool = &pools[each], .capacity = HAND_SIZE};
}

void worker_empty(struct worker *worker)
{
    for (size_t each = 0; each < pool_count; each++)
        hand_empty(worker, &worker->hands[each]);
}

struct hand *any_hand(struct worker *worker)
{
    return &worker->hands[pick(worker, pool_count)];
}

size_t hand_take(struct worker *worker, struct hand *hand, const struct calls *calls, size_t count)
{
    void *objects[MAX_BURST];
    const size_t taken =
        calls->take(worker, hand->pool, objects, least(count, hand->capacity - hand->count));

    for (size_t i = 0; i < taken; i++)
        hand->tickets[hand->count++] =
            pool_accept(hand->pool, objects[i], random_next(&worker->random) >> 32);
    worker->operations += taken;
    return taken;
}

static ticket_t draw(struct hand *hand, size_t index)
{
    const ticket_t ticket = hand->tickets[index];

    hand->tickets[index] = hand->tickets[--hand->count];
    return ticket;
}

/* The newest objects go back to the thread's own slab, and random ones to any other. */
void hand_give(struct worker *worker, struct hand *hand, const struct calls *calls, size_t count)
{
    const bool newest = one_in(worker, 2);
    void *objects[MAX_BURST];

    count = least(count, hand->count);
    for (size_t i = 0; i < count; i++) {
        const size_t index = newest ? hand->count - 1 : pick(worker, hand->count);

        objects[i] = pool_surrender(hand->pool, draw(hand, index));
    }
    calls->give(worker, hand->pool, objects, count);
    worker->operations += count;
}

void hand_empty(struct worker *worker, struct hand *hand)
{
    while (hand->count)
        hand_give(worker, hand, &single_calls, MAX_BURST);
}

void hand_churn(struct worker *worker, struct hand *hand, const struct calls *calls)
{
    const size_t burst = 1 + pick(worker, one_in(worker, 2) ? 4 : MAX_BURST);

    if (hand->count == hand->goal)
        hand->goal = pick(worker, (hand->capacity >> pick(worker, 8)) + 1);
    if (hand->count > hand->goal)
        hand_give(worker, hand, calls, least(burst, hand->count - hand->goal));
    else if (!hand_take(worker, hand, calls, least(burst, hand->goal - hand->count)))
        hand->goal = hand->count;
}

void hand_trade(struct worker *worker, struct hand *hand)
{
    for (size_t trades = pick(worker, 16); trades > 0; trades--) {
        const ticket_t offered = hand->count ? draw(hand, pick(worker, hand->count)) : 0;
        const ticket_t received = pool_swap(hand->pool, pick(worker, MAILBOXES), offered);

        if (received)
            hand->tickets[hand->count++] = received;
    }
}

void worker_mingle(struct worker *worker)
{
    struct hand *const hand = any_hand(worker);

    hand_churn(worker, hand, one_in(worker, 4) ? &bulk_calls : &single_calls);
    if (one_in(worker, 2))
        hand_trade(worker, hand);
}

void worker_disturb(struct worker *worker)
{
    struct kmem_cache *const cache = any_hand(worker)->pool->cache;

    if (one_in(worker, 2))
        must(kmem_cache_validate(cache));
    else
        kmem_cache_shrink(one_in(worker, 8) ? NULL : cache);
}
