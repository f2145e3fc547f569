/* SPDX-License-Identifier: MIT */
/*
 * The forking thread takes every lock, so the child finds each structure between two changes.
 * What a lock-free step has half done costs the child that one object or slab, no more.
 *
 * They are taken in the order of `enum lock_rank`. A fork does not wait for the locks of RANK_TURN,
 * which are held while the program's callbacks run, and the child resets those.
 */
#include "runtime/fork.h"

#include "base/lockdep.h"
#include "cache/registry.h"
#include "debug/stack.h"
#include "kmalloc/kfree.h"
#include "os/loader.h"
#include "page/extent.h"
#include "page/meta.h"
#include "page/pages.h"
#include "page/purge.h"
#include "reclaim/decay.h"
#include "reclaim/growth.h"
#include "reclaim/shrinker.h"
#include "runtime/background.h"
#include "slab/budget.h"
#include "thread/drain.h"

struct lock start_lock = LOCK_INIT(RANK_START);

static void each_lower_lock(lock_action *action)
{
    threads_each_lock(action);
    registry_for_each (cache)
        depot_each_lower_lock(&cache->depot, action);
    stack_each_lock(action);
    extent_each_lock(action);
    meta_each_lock(action);
    pages_each_lock(action);
}

static void before_fork(void)
{
    rcu_settle_for_fork();
    lockdep_fork_begins();
    lock_acquire(&start_lock);
    lock_acquire(&registry_lock);
    registry_for_each (cache)
        cache_each_lock(cache, lock_acquire);
    each_lower_lock(lock_acquire);
    rcu_before_fork();
    lockdep_fork_has_all();
    loader_before_fork();
    tally(&fork_count, 1);
    PAUSE(PAUSE_FORK);
}

static void unlock_all(bool in_child)
{
    loader_after_fork(in_child);
    rcu_after_fork(in_child);
    each_lower_lock(lock_release);
    registry_for_each (cache)
        cache_each_lock(cache, lock_release);
    lock_release(&registry_lock);
    lock_release(&start_lock);
}

static void in_parent(void)
{
    unlock_all(false);
}

static void forget_users(struct cache *cache)
{
    cache->pins = 0;
    cache->rcu_freers = 0;
    slabs_of(cache)->in_hand = 0;
    shrinkers_forget_calls(cache);
}

static void in_child(void)
{
    registry_for_each (cache)
        forget_users(cache);
    budget_in_hand = 0;
    unlock_all(true);
    growth_after_fork();
    decay_after_fork(background_after_fork() ? background_resume : NULL);
    if (thread_state()->record)
        thread_close_slots(thread_state()->record); /* its next call restarts slub-reap */
    threads_forget_others(kfree_rcu_abandon_batch);
}

/*
 * As early as can be: the program's own handlers must take their locks before these do, and must
 * find the library usable.
 */
__attribute__((constructor(101))) void fork_init(void)
{
    static atomic_bool registered; /* start-up calls this too, in case it comes first */

    if (!atomic_exchange(&registered, true))
        pthread_atfork(before_fork, in_parent, in_child);
}
