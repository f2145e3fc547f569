/* SPDX-License-Identifier: MIT */
#include "rcu/ready.h"

/* How much work is moved in one hold of the lock. */
#define MOVE_STEP 64

struct lock rcu_lock = LOCK_INIT(RANK_RCU);

/* Under the lock. */
static struct work_list plain, owned;
static struct list finishers = {&finishers, &finishers};
static uint64_t next_ticket;

atomic_size_t work_pending, work_finished_bytes;

bool ready_has_work(void)
{
    return plain.count || owned.count;
}

static void push_first(struct work_list *list, struct rcu_work *work)
{
    work->next = list->first;
    if (!list->first)
        list->last = work;
    list->first = work;
    list->count++;
}

static void push_last(struct work_list *list, struct rcu_work *work)
{
    work->next = NULL;
    *(list->first ? &list->last->next : &list->first) = work;
    list->last = work;
    list->count++;
}

static struct rcu_work *pop(struct work_list *list)
{
    struct rcu_work *const work = list->first;

    if (work) {
        list->first = work->next;
        list->count--;
    }
    return work;
}

void ready_take_in(struct rcu_work *_Atomic *list)
{
    while (*list) {
        lock_acquire(&rcu_lock);
        struct rcu_work *work = *list;
        for (unsigned moved = 0; work && moved < MOVE_STEP; moved++) {
            struct rcu_work *const next = work->next;

            push_first(work->is_plain ? &plain : &owned, work);
            work = next;
        }
        *list = work;
        lock_release(&rcu_lock);
    }
}

/* It goes at the end, where it does not disturb ready_take_own(). */
void ready_follow_up(struct rcu_work *work)
{
    work_pending++;
    lock_acquire(&rcu_lock);
    push_last(&owned, work);
    lock_release(&rcu_lock);
}

/* With the lock held. */
static void enlist(struct finisher *self, bool is_plain, const void *owner)
{
    *self = (struct finisher){
        .thread = pthread_self(), .ticket = next_ticket++, .is_plain = is_plain, .owner = owner};
    list_add(&finishers, &self->link);
}

static void delist(struct finisher *self)
{
    lock_acquire(&rcu_lock);
    list_remove(&self->link);
    lock_release(&rcu_lock);
}

static bool is_caller(const struct finisher *finisher)
{
    return pthread_equal(finisher->thread, pthread_self());
}

static bool finish_one(struct work_list *list, bool as_helper)
{
    struct finisher self;

    if (!list->count)
        return false;
    lock_acquire(&rcu_lock);
    struct rcu_work *const work = pop(list);
    if (work) {
        enlist(&self, work->is_plain, work->is_plain ? NULL : work->owner);
        tally(&work_finished_bytes, work->bytes);
    }
    lock_release(&rcu_lock);
    if (!work)
        return false;
    work->finish(work, as_helper);
    delist(&self);
    work_pending--;
    return true;
}

void ready_finish_all(void)
{
    while (finish_one(&owned, false) || finish_one(&plain, false))
        continue;
}

bool ready_finish_one_plain(void)
{
    return finish_one(&plain, true);
}

bool ready_caller_is_finishing(void)
{
    bool found = false;

    lock_acquire(&rcu_lock);
    list_for_each (finisher, &finishers, struct finisher, link)
        found |= is_caller(finisher);
    lock_release(&rcu_lock);
    return found;
}

/* Which finishers a thread waits for, besides those of plain work. */
struct awaited {
    bool all;
    const void *owner;
    uint64_t before_ticket;
    bool from_callback;
};

static bool is_awaited(const struct finisher *finisher, const struct awaited *awaited)
{
    if (is_caller(finisher) || finisher->ticket >= awaited->before_ticket)
        return false;
    if (finisher->is_plain)
        return true;
    if (awaited->all) /* two callbacks that each call a barrier must not wait for each other */
        return !(awaited->from_callback && finisher->is_in_barrier);
    return awaited->owner && finisher->owner == awaited->owner;
}

/* With the lock held. */
static bool any_is_awaited(const struct awaited *awaited)
{
    list_for_each (finisher, &finishers, struct finisher, link) {
        if (is_awaited(finisher, awaited))
            return true;
    }
    return false;
}

/*
 * Waits for the finishers that have begun so far. A caller that is a finisher itself is inside a
 * callback, and marks that first, so that another such caller does not wait for it in turn.
 */
static void wait_for(struct awaited awaited)
{
    lock_acquire(&rcu_lock);
    awaited.before_ticket = next_ticket;
    list_for_each (finisher, &finishers, struct finisher, link) {
        if (is_caller(finisher))
            awaited.from_callback = finisher->is_in_barrier = true;
    }
    while (any_is_awaited(&awaited)) {
        lock_release(&rcu_lock);
        sleep_us(50);
        lock_acquire(&rcu_lock);
    }
    lock_release(&rcu_lock);
}

void ready_wait_for_all(void)
{
    const int cancel_state = cancel_disable();

    wait_for((struct awaited){.all = false});
    ready_finish_all();
    wait_for((struct awaited){.all = true});
    cancel_restore(cancel_state);
}

void ready_take_own(struct finisher *self, const void *owner)
{
    lock_acquire(&rcu_lock);
    enlist(self, false, owner);
    lock_release(&rcu_lock);
    while (ready_finish_one_plain())
        continue;
    /* Rotates the list once. Others may take from its head meanwhile, but add only at its end. */
    for (size_t left = owner ? owned.count : 0; left;) {
        lock_acquire(&rcu_lock);
        for (unsigned moved = 0; left && moved < MOVE_STEP; moved++, left--) {
            struct rcu_work *const work = pop(&owned);

            if (work && work->owner == owner)
                tally(&work_finished_bytes, work->bytes);
            if (work)
                push_last(work->owner == owner ? &self->taken : &owned, work);
        }
        lock_release(&rcu_lock);
    }
}

void ready_finish_own(struct finisher *self)
{
    for (struct rcu_work *work; (work = pop(&self->taken)); work_pending--)
        work->finish(work, false);
    delist(self);
    wait_for((struct awaited){.owner = self->owner});
}

void ready_forget_in_child(void)
{
    for (struct list *link = finishers.next, *next; link != &finishers; link = next) {
        next = link->next;
        if (!is_caller(container_of(link, struct finisher, link)))
            list_remove(link);
    }
}
