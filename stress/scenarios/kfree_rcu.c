/* SPDX-License-Identifier: MIT */
/* Readers look at the objects in the mailboxes, while writers replace them and call kfree_rcu(). */
#include "harness/flavor.h"
#include "scenarios/scenarios.h"

#include <pthread.h>
#include <sched.h>

static void prepare(void)
{
    flavor_choose(&urcu_memb_flavor);
    prepare_assortment();
}

static void read_mail(struct worker *worker, const struct pool *pool)
{
    flavor.read_lock();
    const ticket_t ticket = pool->mailboxes[pick(worker, MAILBOXES)];
    if (one_in(worker, 1024))
        sched_yield();
    if (ticket)
        stamp_check(ticket, pool->stamped_bytes);
    flavor.read_unlock();
    worker->operations++;
}

static void *replace_mail(void *argument)
{
    struct worker *const worker = argument;
    struct hand *const hand = any_hand(worker);

    for (size_t count = hand_take(worker, hand, &single_calls, 8); count > 0; count--) {
        const ticket_t old =
            pool_swap(hand->pool, pick(worker, MAILBOXES), hand->tickets[--hand->count]);

        if (old) {
            must(kfree_rcu(pool_surrender(hand->pool, old)));
            worker->operations++;
        }
    }
    return NULL;
}

static void step(struct worker *worker)
{
    pthread_t unregistered;

    for (size_t reads = 0; reads < 8; reads++)
        read_mail(worker, any_hand(worker)->pool);
    flavor.read_lock();
    replace_mail(worker);
    flavor.read_unlock();
    hand_churn(worker, any_hand(worker), &single_calls);
    if (one_in(worker, 128)) { /* it exits with its batch still open */
        must(pthread_create(&unregistered, NULL, replace_mail, worker));
        must(pthread_join(unregistered, NULL));
    }
    if (one_in(worker, 512))
        kmem_rcu_barrier();
    if (one_in(worker, 1024)) { /* the others go on deferring, and calling barriers */
        must(kmem_rcu_pause());
        replace_mail(worker);
        must(kmem_rcu_resume());
    }
}

const struct scenario kfree_rcu_scenario = {
    .name = "kfree-rcu",
    .summary = "objects stay whole for their readers after kfree_rcu()",
    .prepare = prepare,
    .enter = flavor_enter,
    .step = step,
    .leave = flavor_leave,
};
